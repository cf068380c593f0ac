"""Multihop networks, after Tassiulas and Ephremides."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

from schedlearn_solvers.errors import ModelError, unknown
from schedlearn_solvers.vectors import Names, Vector, is_labelled, number, whole

from .builders import checked_graph
from .composite import OverLinks
from .constraints import AtMost, Conflicts, Constraint, Matching
from .frozen import mapping
from .system import Server, System, constraint_tuple

Link = tuple[Hashable, Hashable]


def multihop(
    graph: Any,
    demands: Mapping[Any, float | None],
    rates: Vector | None = 1,
    interference: str | int | Constraint | Iterable[Constraint] | None = None,
    *,
    constraints: Iterable[Constraint] = (),
) -> System:
    """A network whose jobs hop from a source to a destination, one job a link each period.

    There is a queue ``(node, destination)`` at every other node that can reach the destination,
    and a server ``(u, v, destination)`` for each link that can carry its jobs.

    Parameters
    ----------
    graph : networkx graph
        An undirected edge is two links.
    demands : mapping
        ``demands[(source, destination)]`` is the chance of a new job each period.
    rates : vector
        For each edge, the chance that a transmission succeeds. A mapping may give the two
        directions of an undirected edge apart.
    interference : None, "node-exclusive", int, or constraints over links ``(u, v)``
        With a hop count h, two links conflict if fewer than h hops part them; 1 is node-exclusive.
    constraints : collection of Constraint
        Further constraints, over servers.

    Examples
    --------
    >>> import networkx as nx
    >>> line = multihop(nx.path_graph(3), {(0, 2): 0.3}, interference="node-exclusive")
    >>> line.queues, line.violation({(0, 1, 2), (1, 2, 2)})
    (((0, 2), (1, 2)), 'interference')
    """
    link_rates = _link_rates(checked_graph(graph), rates)
    arrivals = _arrivals(graph, demands)
    sharers: dict[Link, list[Hashable]] = {link: [] for link in link_rates}
    servers = []
    for u, destination in arrivals:
        for v in graph.neighbors(u):
            if v == destination or (v, destination) in arrivals:
                routes = {} if v == destination else {(v, destination): 1.0}
                name = (u, v, destination)
                servers.append(Server(name, (u, destination), link_rates[u, v], routes))
                sharers[u, v].append(name)
    links = [AtMost(1, names, name=f"link {link!r}") for link, names in sharers.items() if names]
    radio = [OverLinks(each, sharers) for each in _interference(graph, list(sharers), interference)]
    return System(arrivals, servers, [*links, *radio, *constraint_tuple(constraints)])


def _link_rates(graph: Any, rates: Any) -> dict[Any, Any]:
    edges = list(graph.edges())
    for u, v in edges:
        if u == v:
            raise ModelError(f"multihop: node {u!r} has an edge to itself")
        if graph.number_of_edges(u, v) > 1:
            raise ModelError(f"multihop: nodes {u!r} and {v!r} have parallel edges; merge them")
    both_ways = not graph.is_directed()
    links = Names("link", [*edges, *((v, u) for u, v in edges if both_ways)])
    if not is_labelled(rates):
        rates = dict(zip(edges, Names("edge", edges).spread(rates, "rates"), strict=True))
    given = mapping(rates, "rates")
    links.indices(given, "rates")
    reverse = {(v, u): rate for (u, v), rate in given.items() if both_ways}
    return dict(zip(links.names, links.spread(reverse | given, "rates"), strict=True))


def _arrivals(graph: Any, demands: Any) -> dict[Link, float | None]:
    """The arrival rate of every queue, destination by destination."""
    import networkx as nx

    nodes = Names("node", graph.nodes)
    given = mapping(demands, "demands")
    senders: dict[Hashable, set[Hashable]] = {}
    for pair, demand in given.items():
        where = f"demand {pair!r}"
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise ModelError(f"{where}: the key must be a pair (source, destination)")
        source, destination = (nodes.names[nodes.index(node, where)] for node in pair)
        is_zero = demand is not None and number(demand, where, 0, 1) == 0
        if source == destination:
            if is_zero:
                continue
            raise ModelError(f"{where}: the source is the destination")
        if destination not in senders:
            senders[destination] = nx.ancestors(graph, destination)
        if source not in senders[destination] and not is_zero:
            raise ModelError(f"{where}: there is no path from {source!r} to {destination!r}")
    return {
        (node, destination): given.get((node, destination), 0.0)
        for destination in nodes.names
        for node in nodes.names
        if node in senders.get(destination, ())
    }


def _interference(graph: Any, links: list[Link], interference: Any) -> Iterable[Constraint]:
    import networkx as nx

    if interference is None:
        return ()
    if isinstance(interference, str):
        if interference != "node-exclusive":
            raise unknown("interference", interference, ["node-exclusive"])
        interference = 1
    if not isinstance(interference, Real):
        return constraint_tuple(interference)
    hops = whole(interference, "interference")
    if hops <= 1:
        return [Matching({link: link for link in links}, name="interference")] if hops else ()
    plain = graph.to_undirected(as_view=True)
    near = dict(nx.all_pairs_shortest_path_length(plain, cutoff=hops - 1))
    pairs = []
    for position, link in enumerate(links):
        reach = near[link[0]].keys() | near[link[1]].keys()
        pairs += [(link, other) for other in links[:position] if not reach.isdisjoint(other)]
    return [Conflicts(pairs, name="interference")]
