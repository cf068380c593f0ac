import json

import networkx as nx
import pytest

import schedlearn as sl

DIMACS = "c a ring and a lone node\np edge 6 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n"
WRITERS = {
    ".graphml": nx.write_graphml,
    ".gml": nx.write_gml,
    ".json": lambda graph, path: path.write_text(
        json.dumps(nx.node_link_data(graph, edges="edges"))
    ),
    ".links.json": lambda graph, path: path.write_text(
        json.dumps(nx.node_link_data(graph, edges="links"))
    ),
}


@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
@pytest.mark.parametrize("suffix", WRITERS)
def test_nodes_edges_and_rates_survive(suffix, codec, tmp_path):
    graph, path = nx.Graph([("a", "Zoë", {"rate": 0.25})]), tmp_path / f"g{suffix}"
    graph.add_nodes_from(["a", "Zoë", "alone"], arrival=0.1, rate=0.5)
    WRITERS[suffix](graph, path)
    path.write_text(path.read_text("utf-8"), codec, newline="\r\n")
    assert sl.load(path) == sl.conflict_graph(graph, 0.1, 0.5)
    assert sl.load(path, arrivals=0, rates=1) == sl.conflict_graph(graph, 0)
    demands = {("a", "Zoë"): 0.2}
    assert sl.load(path, demands=demands) == sl.multihop(graph, demands, 0.25)


@pytest.mark.parametrize(
    "text",
    [
        DIMACS,
        DIMACS.upper().replace(" ", "\t"),
        DIMACS.replace("6 5", "6 10"),
        DIMACS + "\ne 1 5\nn 1 7",
    ],
)
def test_dimacs(text, tmp_path):
    (tmp_path / "g.col").write_text(text)
    system = sl.load(tmp_path / "g.col")
    assert system.queues == (1, 2, 3, 4, 5, 6)
    assert sl.slackness(system).value == pytest.approx(2 / 5)


def test_gml_with_repeated_labels_and_edges(tmp_path):
    nodes, edge = 'node [ id 0 label "x" ] node [ id 1 label "x" ]', "edge [ source 0 target 1 ] "
    (tmp_path / "g.gml").write_text(f"graph [ {nodes} {edge * 2}]")
    assert sl.load(tmp_path / "g.gml") == sl.conflict_graph(nx.path_graph(2), 0)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.col", DIMACS[:-6], "promises 5 edges, but there are 4"),
        ("g.col", DIMACS + "e 1 7", "line 8: node 7 is not between 1 and 6"),
        ("g.col", DIMACS + "e 1", "line 8: expected 'e NODE NODE'"),
        ("g.col", "e 1 2", "line 1: expected 'p edge"),
        ("g.col", "p edge 9999999999 0", "the limit is 100,000"),
        ("g.graphml", "<graphml", "not valid GraphML"),
        ("g.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities are not read"),
        ("g.gml", "graph [ node [", "not valid GML"),
        ("g.json", '{"nodes": []}', 'needs "nodes", and "edges"'),
        (
            "g.json",
            '{"nodes": [{"id": 1}], "edges": [{"source": 1, "target": 2}]}',
            "unknown node 2",
        ),
        ("g.json", '{"nodes": [{"id": 1, "rate": 1}, {"id": 2}], "edges": []}', "2 has no 'rate'"),
    ],
)
def test_damaged_graphs(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(sl.ModelError, match=message):
        sl.load(tmp_path / name)


def test_topohub_by_name():
    system = sl.load(
        "topohub:sndlib/abilene", traffic=0.5, rates=0.9, interference="node-exclusive"
    )
    assert sl.slackness(system).value == pytest.approx(0.006923564, abs=1e-9)
    for name, message in [
        ("sndlib/abilen", "did you mean 'sndlib/abilene'"),
        ("sndlib/abilene", "give the traffic"),
    ]:
        with pytest.raises(sl.ModelError, match=message):
            sl.load(f"topohub:{name}")
