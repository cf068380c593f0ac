"""The paper's numerical claims, each judged by what was measured."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..textio.tables import figure
from .pieces import ALGORITHMS, BEST_SERVER, BY_INDEX, Rows, grouped
from .systems import POOL_QUEUES

Claim = tuple[str, str, bool]


def claims(tables: Mapping[str, Rows]) -> Rows:
    """A row for each claim. A loose word in the paper is given a stated threshold."""
    found = (
        *_algorithms(grouped(tables["curves"], "policy")),
        *_slackness(tables["slackness"]),
        *_servers(tables["servers"]),
        *_pool(grouped(tables["pool"], "policy")),
    )
    return [
        {"claim": claim, "measured": seen, "holds": bool(holds)} for claim, seen, holds in found
    ]


def _algorithms(curves: dict[str, Rows]) -> Iterator[Claim]:
    def excess(policy: str, key: str) -> list[float]:
        return [a[key] - b[key] for a, b in zip(curves[policy], curves[BEST_SERVER], strict=True)]

    ucb, q_ucb, busy = (max(excess(policy, "time_average")) for policy in ALGORITHMS)
    yield "UCB costs less than Q-UCB", f"TCLQ {figure(ucb)} and {figure(q_ucb)}", ucb < q_ucb
    measured = f"TCLQ {figure(busy)} against Q-UCB's {figure(q_ucb)}"
    yield (
        "The busy-period algorithm costs far more than both (twice, say)",
        measured,
        busy > 2 * max(ucb, q_ucb),
    )
    is_late = [row["period"] >= curves["UCB"][-1]["period"] / 2 for row in curves["UCB"]]
    late = [float(np.mean(excess(policy, "backlog"), where=is_late)) for policy in ALGORITHMS]
    measured = f"{', '.join(f'{jobs:.3f}' for jobs in late)} jobs above it in the second half"
    yield (
        "All three approach the best server's backlog (within 0.25, say)",
        measured,
        max(late) < 0.25,
    )


def _slackness(rows: Rows) -> Iterator[Claim]:
    most = max(row["tclq"] * row["slackness"] / (2 * row["servers"]) for row in rows)
    yield "UCB's TCLQ is under 2K/ε for K = 5 and 10", f"at most {most:.2f} of it", most <= 1
    slopes = []
    for own in grouped(rows, "servers").values():
        small = [row for row in own if row["slackness"] <= 1 / 8]
        settled = [row for row in small if not row["peaks_at_end"]]
        small = settled if len(settled) > 1 else small
        points = [(1 / row["slackness"], max(row["tclq"], 1e-9)) for row in small]
        x, y = np.log(points).T
        slopes.append(np.polyfit(x, y, 1)[0])
    measured = f"slopes {slopes[0]:.2f} and {slopes[1]:.2f} for ε ≤ 1/8"
    yield (
        "It is parallel to that line (log slope within 0.2 of 1)",
        measured,
        max(abs(s - 1) for s in slopes) <= 0.2,
    )


def _servers(rows: Rows) -> Iterator[Claim]:
    most = max(
        r["tclq"] * r["slackness"] / (2 * r["servers"] * math.log(r["servers"])) for r in rows
    )
    yield (
        "UCB's TCLQ is under 2K ln K/ε for ε = 0.1 and 0.3",
        f"at most {most:.2f} of it",
        most <= 1,
    )
    below = [
        (r["servers"], r["slackness"])
        for r in rows
        if r["tclq"] < r["servers"] / 4 / r["slackness"]
    ]
    measured = f"below it at (K, ε) = {', '.join(map(str, below))}" if below else "never below it"
    yield "It is over K/(4ε), except at K = 4, ε = 0.1", measured, set(below) <= {(4, 0.1)}


def _pool(curves: dict[str, Rows]) -> Iterator[Claim]:
    pairs = zip(curves["MW-UCB"], curves["MW-DUCB"], strict=True)
    gaps = [
        theirs["peak_backlog"] - ours["peak_backlog"]
        for ours, theirs in pairs
        if ours["parameter"] < 0.25
    ]
    measured = f"lower at {sum(gap > 0 for gap in gaps)} of {len(gaps)} values"
    yield "MW-UCB's peak is below MW-DUCB's for ε < 0.25", measured, min(gaps) > 0
    steps = np.diff(gaps) > 0
    measured = (
        f"from {figure(gaps[0])} to {figure(gaps[-1])}, up at {steps.sum()} of {len(steps)} steps"
    )
    yield "The gap grows as ε falls", measured, all(steps)
    for policy in ("MW-UCB", BY_INDEX):
        shares = [row["peak_backlog"] * row["parameter"] / POOL_QUEUES for row in curves[policy]]
        measured = (
            f"at most {max(shares):.2f} of it; over it at {sum(s > 1 for s in shares)} values"
        )
        yield f"The peak is under N/ε for {policy}", measured, max(shares) <= 1
