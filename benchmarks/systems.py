"""The systems that the benchmarks share."""

import networkx as nx

import schedlearn as sl

_RADII = {50: 0.25, 100: 0.17, 200: 0.12, 400: 0.085}


def disk_graph(links: int, seed: int = 1) -> nx.Graph:
    """Random points in a square, with about nine neighbours each."""
    return nx.random_geometric_graph(links, _RADII.get(links, 1.7 / links**0.5), seed=seed)


def on_graph(graph: nx.Graph, arrival: float = 0.03) -> sl.System:
    return sl.conflict_graph(graph, arrival, [0.5 + 0.05 * (node % 10) for node in graph])


def sndlib(name: str, interference: str | None = None) -> sl.System:
    """A backbone with its demands scaled to sum to 0.5, and every rate 0.9."""
    return sl.load(f"topohub:sndlib/{name}", traffic=0.5, rates=0.9, interference=interference)
