"""What approximate oracles achieve, beside what they promise."""

from collections.abc import Iterator

import numpy as np

import schedlearn as sl

from . import systems
from .measure import Row, timed

CALLS = 5


def ratios() -> Iterator[Row]:
    """Approximate oracles: the share of the optimum, as a mean and at worst over five calls"""
    instances = {f"disk {n:,}": systems.on_graph(systems.disk_graph(n)) for n in (100, 1000, 5000)}
    instances["64×64 switch"] = sl.switch(np.full((64, 64), 0.01))
    for name, system in instances.items():
        calls = np.random.default_rng(0).random((CALLS, len(system.servers)))
        exact = sl.make_oracle(system, "highs" if len(system.servers) in (1000, 5000) else "auto")
        exact.solve(0)
        optima, exact_seconds = timed(lambda o=exact, c=calls: [o.solve(w).value for w in c])
        for kind in ("greedy", "local-search", "rounding"):
            oracle = sl.make_oracle(system, kind)
            oracle.solve(calls[0])
            values, seconds = timed(lambda o=oracle, c=calls: [o.solve(w).value for w in c])
            shares = np.divide(values, optima)
            yield {
                "system": name,
                "oracle": kind,
                "promised_α": oracle.guarantee.alpha,
                "mean": float(shares.mean()),
                "worst": float(shares.min()),
                "ms": 1e3 * seconds / CALLS,
                "exact_ms": 1e3 * exact_seconds / CALLS,
            }


TABLES = [ratios]
