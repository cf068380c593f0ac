"""The groups of options that several commands take."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import permutations
from typing import Annotated, Any

from typer import Argument, Option

import schedlearn as sl
from schedlearn_solvers.errors import ModelError

from .names import typed, vector

CONNECT_SECONDS = 10
Progress = Annotated[
    bool | None,
    Option(
        "--progress/--no-progress",
        help="A bar on stderr. Default: on a terminal.",
        show_default=False,
    ),
]


@dataclass
class Source:
    """Where the system comes from."""

    file: Annotated[
        str, Argument(help="A TOML or JSON system, a CSV rate table, a graph, or topohub:NAME.")
    ]
    kind: Annotated[
        str | None, Option(help="A table: pool or matching. A graph: conflicts or network.")
    ] = None
    arrivals: Annotated[
        float | None, Option(help="A conflict graph: each node's arrival rate.")
    ] = None
    rates: Annotated[float | None, Option(help="A graph: each node's or link's service rate.")] = (
        None
    )
    demand: Annotated[
        list[str] | None, Option(help="A network: SOURCE,DESTINATION=RATE. Repeatable.")
    ] = None
    traffic: Annotated[float | None, Option(help="A network: scale the demands to this sum.")] = (
        None
    )
    interference: Annotated[
        str | None, Option(help="A network: node-exclusive, or a hop count.")
    ] = None
    encoding: Annotated[
        str | None, Option(help="For text that is not UTF-8, UTF-16 or cp1252.")
    ] = None

    def load(self) -> "sl.System":
        demands, hops = None, self.interference
        if self.demand:
            nodes = sl.read_graph(self.file, encoding=self.encoding)
            # Only the pairs that could be meant, since a large graph has very many.
            is_for_all = any("=" not in entry for entry in self.demand)
            named = [
                n for n in nodes if is_for_all or any(typed(n) in each for each in self.demand)
            ]
            demands = vector(self.demand, permutations(named, 2), "pair of nodes", "--demand")
        return sl.load(
            self.file,
            kind=self.kind,
            arrivals=self.arrivals,
            rates=self.rates,
            demands=demands,
            traffic=self.traffic,
            interference=int(hops) if hops and hops.isdecimal() else hops,
            encoding=self.encoding,
        )


@dataclass
class Solver:
    """Which oracle, and how good its answers must be."""

    oracle: Annotated[str, Option(help="auto, or a back end such as circuit, highs or greedy.")] = (
        "auto"
    )
    alpha: Annotated[float | None, Option(help="Settle for this share of the optimum.")] = None
    eta: Annotated[float | None, Option(help="Settle for this much less than that.")] = None
    time_limit: Annotated[float | None, Option(help="Seconds for each call to a MIP solver.")] = (
        None
    )

    def prepare(self, system: "sl.System") -> "sl.Oracle":
        return sl.make_oracle(system, **vars(self))


@dataclass
class Machines:
    """Where the runs go."""

    workers: Annotated[int | None, Option(help="Threads. Default: one for each core.")] = None
    dask: Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")] = None
    progress: Progress = None

    @contextmanager
    def connected(self) -> Iterator[dict[str, Any]]:
        """The arguments that tell `simulate` where to run."""
        options = {"workers": self.workers, "progress": self.progress}
        if self.dask is None:
            yield options
            return
        try:
            from distributed import Client
        except ImportError:
            raise ModelError("--dask needs distributed: pip install distributed") from None
        try:
            client = Client(self.dask, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ModelError(f"cannot reach a Dask scheduler at {self.dask}: {error}") from None
        with client:
            yield {**options, "executor": client}


@dataclass
class Runs:
    """How much to simulate."""

    horizon: Annotated[float, Option(help="Periods in a run; 1e6 will do.", metavar="<int>")] = (
        100_000
    )
    runs: Annotated[int, Option(help="Replications.")] = 30
    seed: Annotated[int, Option(help="The same seed gives the same results.")] = 0
    initial: Annotated[
        list[str] | None, Option(help="Starting backlog: QUEUE=JOBS. Repeatable.")
    ] = None

    def settings(self, system: "sl.System") -> dict[str, Any]:
        return vars(self) | {"initial": vector(self.initial, system.queues, "queue", "--initial")}
