"""The DIMACS format for graphs, for which networkx has no reader."""

from typing import Any

from schedlearn_solvers.errors import ModelError

from .limits import within_limit


def parse_dimacs(text: str) -> Any:
    """The graph on nodes 1 to n. An ``n`` line gives a node the attribute "weight"."""
    import networkx as nx

    graph, promised, listed = nx.Graph(), None, 0
    for number, line in enumerate(text.split("\n"), 1):
        kind, *words = line.lower().split() or ["c"]
        try:
            if kind == "p" and promised is None:
                nodes, promised = map(int, words[1:])
                within_limit(nodes, "nodes")
                within_limit(promised, "edges")
                graph.add_nodes_from(range(1, nodes + 1))
            elif kind == "e" and promised is not None:
                u, v = (_node(word, graph) for word in words[:2])
                graph.add_edge(u, v)
                listed += 1
            elif kind == "n" and promised is not None:
                node, weight = words
                graph.nodes[_node(node, graph)]["weight"] = float(weight)
            elif kind[0] not in "c#%":
                raise ValueError
        except ModelError as error:
            raise ModelError(f"line {number}: {error}") from None
        except ValueError:
            expected = "p edge NODES EDGES" if promised is None else "e NODE NODE"
            raise ModelError(f"line {number}: expected '{expected}', not {line[:60]!r}") from None
    if promised is None:
        raise ModelError("there is no line 'p edge NODES EDGES'")
    # Some files list or count each edge in both directions.
    if promised not in (listed, graph.number_of_edges(), 2 * graph.number_of_edges()):
        raise ModelError(f"the p line promises {promised:,} edges, but there are {listed:,}")
    return graph


def _node(word: str, graph: Any) -> int:
    if (node := int(word)) not in graph:
        raise ModelError(f"node {node} is not between 1 and {len(graph):,}")
    return node
