"""How a simulation's cost grows."""

from collections.abc import Iterator
from functools import partial

import schedlearn as sl
from schedlearn.experiments.systems import pool, scaling_family

from . import systems
from .measure import Row, fastest, with_peak_memory


def _seconds(system: sl.System, horizon: int, rounds: int = 2) -> float:
    oracle = sl.make_oracle(system)
    run = partial(sl.simulate, system, "mw-ucb", runs=1, oracle=oracle)
    run(horizon=10)
    return fastest(partial(run, horizon=horizon), rounds=rounds)[0]


def with_the_horizon() -> Iterator[Row]:
    """MW-UCB on the 10×10 pool as the horizon grows"""
    for horizon in (10**5, 10**6, 10**7):
        seconds, memory = with_peak_memory(_seconds, pool(), horizon, 1)
        yield {"horizon": horizon, "s": seconds, "MB": memory}


def with_the_servers() -> Iterator[Row]:
    """MW-UCB with ten times the servers, over 200,000 periods"""
    for name, pair in {
        "single queue": [scaling_family(servers, 0.1) for servers in (50, 500)],
        "pool": [pool(queues=10), pool(queues=32)],
        "disk graph": [systems.on_graph(systems.disk_graph(links)) for links in (20, 200)],
    }.items():
        small, large = (5 * _seconds(system, 200_000) for system in pair)
        servers = " to ".join(f"{len(system.servers):,}" for system in pair)
        yield {
            "system": name,
            "servers": servers,
            "µs": small,
            "then_µs": large,
            "growth": large / small,
        }


TABLES = [with_the_horizon, with_the_servers]
