"""Seeded families of systems on which to judge a learning policy."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

import schedlearn as sl

LOADS = (0.5, 0.8, 0.93)
#: `recommended` is tuned on seeds 0 to 2, and only reported on these.
HELD_OUT = range(100, 105)

Random = np.random.Generator


class Instance(NamedTuple):
    family: str
    load: float
    system: sl.System
    prior: dict[int, tuple[int, int]] | None


def single_queue(rng: Random) -> sl.System:
    return sl.single_queue(0.5, rng.uniform(0.05, 0.9, rng.integers(3, 20)))


def near_equal(rng: Random) -> sl.System:
    return sl.single_queue(0.5, rng.uniform(0.3, 0.7) * rng.uniform(0.88, 1, rng.integers(3, 12)))


def matching(rng: Random) -> sl.System:
    queues = rng.integers(3, 7)
    rates = rng.uniform(0.1, 0.95, (queues, queues + rng.integers(2)))
    return sl.bipartite(rng.uniform(0.5, 1, queues), rates)


def pool(rng: Random) -> sl.System:
    queues = rng.integers(4, 8)
    return sl.worker_pool(rng.uniform(0.5, 1, queues), rng.uniform(0.1, 0.9, (queues, queues - 1)))


def conflict_graph(rng: Random) -> sl.System:
    """Links that each choose among three channels, and interfere on the same one."""
    graph = nx.random_geometric_graph(int(rng.integers(6, 12)), 0.55, seed=int(rng.integers(2**31)))
    servers = [sl.Server((u, c), u, rng.uniform(0.15, 0.95)) for u in graph for c in range(3)]
    interference = sl.Conflicts([((u, c), (v, c)) for u, v in graph.edges for c in range(3)])
    radios = [sl.AtMost(1, [(u, c) for c in range(3)]) for u in graph]
    return sl.System(rng.uniform(0.5, 1, len(graph)), servers, [interference, *radios])


def plain_conflicts(rng: Random) -> sl.System:
    """One server a queue, so there is little to learn."""
    graph = nx.random_geometric_graph(
        int(rng.integers(12, 25)), 0.35, seed=int(rng.integers(2**31))
    )
    return sl.conflict_graph(
        graph, rng.uniform(0.5, 1, len(graph)), rng.uniform(0.15, 0.95, len(graph))
    )


def multihop(rng: Random) -> sl.System:
    graph = nx.connected_watts_strogatz_graph(
        int(rng.integers(6, 9)), 4, 0.3, seed=int(rng.integers(2**31))
    )
    pairs = [tuple(rng.choice(len(graph), 2, replace=False).tolist()) for _ in range(3)]
    demands = {pair: rng.uniform(0.5, 1) for pair in pairs}
    return sl.multihop(graph, demands, rng.uniform(0.15, 0.95, graph.size()), "node-exclusive")


def random_routing(rng: Random) -> sl.System:
    """Workers whose finished jobs may go on to a random later queue."""
    queues, workers = int(rng.integers(3, 6)), range(3)
    servers = [
        sl.Server(
            (n, w), n, rng.uniform(0.2, 0.95), {int(rng.integers(n, queues)): rng.uniform(0, 0.8)}
        )
        for n in range(queues)
        for w in workers
    ]
    one_each = [sl.AtMost(1, [(n, w) for n in range(queues)]) for w in workers]
    return sl.System(rng.uniform(0.5, 1, queues), servers, one_each)


FAMILIES: dict[str, Callable[[Random], sl.System]] = {
    "single queue": single_queue,
    "near-equal rates": near_equal,
    "unlucky start": single_queue,
    "matching": matching,
    "pool": pool,
    "conflict graph": plain_conflicts,
    "conflicts, 3 channels": conflict_graph,
    "multihop": multihop,
    "random routing": random_routing,
}


def instances(seeds: range) -> Iterator[Instance]:
    """Each family at each seed, scaled to each share of its max load."""
    for position, (family, build) in enumerate(FAMILIES.items()):
        for seed in seeds:
            system = build(np.random.default_rng([position, seed]))
            best = max(range(len(system.servers)), key=lambda k: system.servers[k].rate or 0)
            # The best server has failed its first four trials.
            prior = {best: (0, 4)} if family == "unlucky start" else None
            for load in LOADS:
                factor = load * sl.max_load(system).value
                rates = {queue: min(1, rate * factor) for queue, rate in system.arrivals.items()}
                yield Instance(family, load, system.with_rates(arrivals=rates), prior)
