"""The measurements behind the paper's figures, each kept on disk once it is finished."""

import json
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from schedlearn_solvers.errors import ModelError

from ..metrics.bands import peak_interval
from ..metrics.comparison import compare, tclq
from ..metrics.cost import is_at_end
from ..policies.estimators.ucb import UCB
from ..policies.presets import PolicySpec
from ..policies.weight_rules import MaxWeight
from ..simulation.simulate import simulate
from ..textio.disk import parse_json, read_text, write_text
from ..textio.tables import plain
from . import systems

Rows = list[dict[str, Any]]

BEST_SERVER, BY_INDEX = "Best server", "MW-UCB, ties by index"
ALGORITHMS = {"UCB": "ucb", "Q-UCB": "q-ucb", "Busy period": "busy-period"}
POOL_POLICIES: dict[str, PolicySpec] = {
    "MW-UCB": "mw-ucb",
    "MW-DUCB": "mw-ducb",
    BY_INDEX: MaxWeight(UCB(ties="first")),
}
#: The paper has no such curve. It shows what the rule for ties is worth, and it peaks early.
BY_INDEX_HORIZON = 100_000


class Size(NamedTuple):
    """The horizons for one queue and for the pool, and the number of runs."""

    single: int
    pool: int
    runs: int


QUICK, FULL = Size(10**6, 10**5, 12), Size(10**7, 10**6, 30)


class Piece(NamedTuple):
    """Some rows of one table. `measure` takes the options of `simulate`."""

    table: str
    name: str
    horizon: int
    measure: Callable[..., Rows]


def pieces(size: Size) -> Iterator[Piece]:
    """Everything that the five figures need."""
    yield Piece("curves", "figure-1", size.single, _curves)
    by_slackness = [("slackness", k, 2.0**-i) for k in (5, 10) for i in range(1, 10)]
    by_servers = [("servers", 2**i, slack) for slack in (0.1, 0.3) for i in range(2, 10)]
    for table, servers, slack in (*by_slackness, *by_servers):
        yield Piece(
            table, f"K{servers}-eps{slack:g}", size.single, partial(_scaling, servers, slack)
        )
    for policy in POOL_POLICIES:
        horizon = min(size.pool, BY_INDEX_HORIZON) if policy == BY_INDEX else size.pool
        for parameter in (2 ** (-i / 2) for i in range(1, 15)):
            name = f"pool-{policy.replace(',', '').replace(' ', '-')}-eps{parameter:.4g}"
            yield Piece("pool", name, horizon, partial(_pool, policy, parameter))


def rows_of(piece: Piece, folder: Path, runs: int, seed: int, **options: Any) -> Rows:
    """A piece's rows: from an earlier run with the same settings, or else measured and kept."""
    path = folder / f"{piece.name}-T{piece.horizon}-runs{runs}-seed{seed}.json"
    try:
        return parse_json(read_text(path), path)["rows"]
    except (ModelError, KeyError, TypeError):  # missing or damaged
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* peaks at the end")  # the rows say so
            rows = plain(piece.measure(horizon=piece.horizon, runs=runs, seed=seed, **options))
    write_text(path, json.dumps({"format": "schedlearn piece", "version": 1, "rows": rows}))
    return rows


def _curves(**options: Any) -> Rows:
    table = compare(systems.figure_1(), ALGORITHMS, **options)
    results = {name: cost.result for name, cost in table.items()}
    return [
        {
            "policy": name,
            "period": row["period"],
            "backlog": row["mean_backlog"],
            "time_average": row["time_average"],
        }
        for name, result in (results | {BEST_SERVER: table["UCB"].benchmark}).items()
        for row in result.rows()
    ]


def _scaling(servers: int, slackness: float, **options: Any) -> Rows:
    cost = tclq(systems.scaling_family(servers, slackness), "ucb", **options)
    point = _point(cost.value, cost.interval, cost.period, cost.result.horizon)
    return [{"servers": servers, "slackness": slackness, "tclq": cost.value, **point}]


def _pool(policy: str, parameter: float, **options: Any) -> Rows:
    result = simulate(systems.pool(parameter), POOL_POLICIES[policy], **options)
    point = _point(
        result.peak, peak_interval(result.run_time_average), result.peak_period, result.horizon
    )
    return [{"policy": policy, "parameter": parameter, "peak_backlog": result.peak, **point}]


def _point(
    value: float, interval: tuple[float, float], period: int, horizon: int
) -> dict[str, Any]:
    return {
        "low": interval[0],
        "high": interval[1],
        "period": period,
        "horizon": horizon,
        "peaks_at_end": is_at_end(value, period, horizon),
    }


def grouped(rows: Rows, key: str) -> dict[Any, Rows]:
    """The rows for each value of a column, in their order."""
    return {
        value: [row for row in rows if row[key] == value]
        for value in dict.fromkeys(row[key] for row in rows)
    }
