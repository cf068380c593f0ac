"""Systems on graphs that came from files."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from schedlearn_solvers.errors import ModelError
from schedlearn_solvers.vectors import Names, is_labelled, number

from ..model.builders import conflict_graph
from ..model.frozen import mapping
from ..model.multihop import multihop
from ..model.system import System
from .limits import within_limit


def graph_of(nodes: Iterable[Any] | None, edges: Sequence[Sequence[Any]], directed: bool) -> Any:
    """A networkx graph. If `nodes` are listed, an edge may name no others."""
    import networkx as nx

    graph = nx.DiGraph() if directed else nx.Graph()
    listed = Names("node", nodes or ())
    graph.add_nodes_from(listed.names)
    for position, ends in enumerate(edges, 1):
        if len(ends) != 2:
            raise ModelError(f"edges #{position}: expected two nodes, not {list(ends)!r}")
        for end in ends if nodes is not None else ():
            listed.index(end, f"edges #{position}")
        graph.add_edge(*ends)
    return within_limits(graph)


def within_limits(graph: Any) -> Any:
    """`graph`, once it is known not to be too large."""
    within_limit(len(graph), "nodes")
    within_limit(graph.number_of_edges(), "edges")
    return graph


def conflict_system(graph: Any, arrivals: Any, rates: Any, **extra: Any) -> System:
    """As `conflict_graph`. Direction and repeated edges mean nothing to a conflict."""
    import networkx as nx

    return conflict_graph(nx.Graph(graph), arrivals, rates, **extra)


def network_system(graph: Any, demands: Any, rates: Any, interference: Any, **extra: Any) -> System:
    """As `multihop`, unless that would make too many servers."""
    destinations = {pair[-1] for pair in mapping(demands, "demands") if isinstance(pair, tuple)}
    links = graph.number_of_edges() * (1 if graph.is_directed() else 2)
    within_limit(len(destinations) * links, "servers")
    return multihop(graph, demands, rates, interference, **extra)


def stored(items: Any, key: str, default: float) -> dict[Any, Any]:
    """An attribute of a graph's nodes or edges: on all of them, or else `default` for all."""
    found = {ends[0] if len(ends) == 1 else tuple(ends): value for *ends, value in items(data=key)}
    lacking = [name for name, value in found.items() if value is None]
    if lacking and len(lacking) < len(found):
        raise ModelError(f"{lacking[0]!r} has no {key!r}, though others have")
    return dict.fromkeys(found, default) if lacking else found


def stored_demands(graph: Any) -> dict[Any, Any]:
    """The graph's ``demands[source][destination]``, whose keys JSON has turned into strings."""
    listed = graph.graph.get("demands")
    if not (listed and is_labelled(listed) and all(map(is_labelled, listed.values()))):
        raise ModelError("a network needs demands, and the file has none; give them")
    node = {str(each): each for each in graph}
    return {
        (node.get(str(source), source), node.get(str(destination), destination)): volume
        for source, row in listed.items()
        for destination, volume in row.items()
        if volume != 0
    }


def scaled(demands: Mapping[Any, Any], traffic: float | None) -> Mapping[Any, Any]:
    """Demands in proportion, summing to `traffic` jobs a period."""
    volumes = {
        pair: number(v, f"demand {pair!r}", 0)
        for pair, v in demands.items()
        if v is not None or traffic
    }
    if traffic is None:
        if max(volumes.values(), default=0) > 1:
            raise ModelError(
                "the demands are volumes, not chances; give the traffic, such as 0.5, "
                "to scale them to that many jobs a period in all"
            )
        return demands
    scale = number(traffic, "traffic", 0) / (math.fsum(volumes.values()) or 1)
    return {pair: volume * scale for pair, volume in volumes.items()}
