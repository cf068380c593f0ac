import dataclasses
import math
import pickle
import random

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given

import schedlearn as sl
from tests import cases, systems

A, B = sl.Server("a", "q", 0.5), sl.Server("b", "q", 0.5)
PATH = nx.path_graph(3)


def under(*constraints):
    return sl.System({"q": 0.1}, [A, B], constraints)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sl.Server("a", "q", 1.2), "rate of server 'a' must be between 0 and 1"),
        (lambda: sl.Server("a", "q", math.nan), "rate of server 'a'.*nan"),
        (lambda: sl.Server("a", "q", "0.5"), "rate of server 'a' must be a number"),
        (lambda: sl.Server("a", "q", 1, {"x": 0.6, "y": 0.6}), "routes of server 'a' sum to 1.2"),
        (lambda: sl.System({"q": -0.1}), "arrival rate of queue 'q'"),
        (lambda: sl.System({"qq": 0.1}, [A]), "server 'a': unknown queue 'q'; did you mean 'qq'"),
        (lambda: sl.System({"q": 0.1}, [A, A]), "duplicate server name 'a'"),
        (
            lambda: sl.System({"q": 0}, [sl.Server("a", "q", 1, {"z": 1})]),
            "routes of server 'a': unknown queue 'z'",
        ),
        (lambda: sl.System({"q": 0}, [sl.Server([], "q")]), "must be hashable"),
        (lambda: under(sl.AtMost(1, ["a", "c"], name="Ann")), "Ann: unknown server 'c'"),
        (lambda: under(sl.AtMost(1, "ab")), "must be a collection"),
        (lambda: under(sl.AtMost(-1, ["a"])), "k must be at least 0"),
        (
            lambda: under(sl.AtMost(1, ["a"], name="x"), sl.AtMost(1, ["b"], name="x")),
            "duplicate constraint name 'x'",
        ),
        (lambda: under(sl.Budget({"a": -1}, 1)), "cost of server 'a'"),
        (lambda: under(sl.Conflicts([("a", "a")])), "two different names"),
        (lambda: under(sl.Exclusive([["a"], ["a", "b"]])), "'a' is in two groups"),
        (lambda: under(sl.SINR(["a", "b"], [[1, 1]], 1, 1)), "gain: expected 2 values"),
        (
            lambda: under(sl.Predicate(lambda s: len(s) != 1, ["a", "b"])),
            r"allows \['a', 'b'\].* refuses .*\['.'\]",
        ),
        (lambda: under(sl.Constraint()), "must define expand"),
        (lambda: under().is_feasible({"a"}, {"q": -1}), "backlog of queue 'q'"),
        (lambda: sl.worker_pool([0.1, 0.1], [[1, 1], [1]]), r"rates\[1\] has 1 entries, not 2"),
        (lambda: sl.bipartite([0.1], [[1], [1]]), "expected 2 values"),
        (lambda: sl.conflict_graph([(0, 1)], 0.1), "expected a networkx graph"),
        (lambda: sl.multihop(nx.DiGraph([(0, 1)]), {(1, 0): 0.1}), "no path from 1 to 0"),
        (lambda: sl.multihop(PATH, {(0, 9): 0.1}), "unknown node 9"),
        (
            lambda: sl.multihop(PATH, {(0, 2): 0.1}, 1, "node_exclusive"),
            "did you mean 'node-exclusive'",
        ),
        (lambda: sl.Joint(["a"], [([1], 0.7), ([2], 0.7)]), "sum to 1.4"),
        (lambda: sl.Trace({"a": [1, 0], "b": [1]}), "queue 'b' cover 1 periods, not 2"),
        (lambda: sl.Counts(trials={"a": 1}, successes={"a": 2}), "2 successes in 1 trials"),
        (
            lambda: sl.slackness(sl.single_queue(None, [1])),
            "arrival rate of queue 'queue', which is unknown",
        ),
    ],
)
def test_bad_input_names_the_culprit(build, message):
    with pytest.raises(sl.ModelError, match=message):
        build()


@given(cases.seeds)
def test_feasibility_agrees_with_the_definitions(seed):
    rng = random.Random(seed)
    case = cases.make_case(rng)
    system = case.system
    for _ in range(20):
        chosen, (_, backlog) = (
            cases.subset(rng, len(system.servers), 0),
            cases.make_call(rng, system),
        )
        assert system.is_feasible(chosen, backlog) == case.allows(chosen, backlog)
        named = zip(system.constraint_names, case.checks, strict=True)
        broken = [name for name, check in named if not check(frozenset(chosen))]
        assert system.violation(chosen) == next(iter(broken), None)


def test_systems_are_values(desk):
    assert pickle.loads(pickle.dumps(desk)) == desk == systems.desk()
    assert len({desk, systems.desk(), desk.with_rates(rates=1)}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        desk.servers = ()
    with pytest.raises(TypeError):
        desk.servers[0].routes["chat"] = 1


def test_rates_by_position_by_name_and_from_pandas():
    arrivals, table = {"x": 0.1, "y": 0.2}, {"x": {0: 0.3, 1: 0.4}, "y": {0: 0.5, 1: 0.6}}
    expected = sl.worker_pool(arrivals, table)
    assert sl.worker_pool(arrivals, [[0.3, 0.4], [0.5, 0.6]]) == expected
    assert sl.worker_pool(pd.Series(arrivals), pd.DataFrame(table).T) == expected


@pytest.mark.parametrize(
    ("interference", "most"), [(None, 6), ("node-exclusive", 3), (1, 3), (2, 2), (9, 1)]
)
def test_interference_on_a_line_of_six_links(interference, most):
    system = sl.multihop(nx.path_graph(7, nx.DiGraph), {(0, 6): 0.1}, 1, interference)
    assert sl.make_oracle(system).solve(1).value == most


def test_constraints_over_links_bind_every_class():
    rule = sl.Conflicts([((0, 1), (2, 1))], name="hidden terminal")
    system = sl.multihop(PATH, {(0, 2): 0.1, (2, 0): 0.1, (0, 1): 0.1}, 1, [rule])
    assert (
        system.violation({(0, 1, 2), (2, 1, 0)})
        == system.violation({(0, 1, 1), (2, 1, 1)})
        == "hidden terminal"
    )
    assert system.violation({(0, 1, 1), (0, 1, 2)}) == "link (0, 1)"
    assert system.is_feasible({(0, 1, 2), (1, 2, 2)})
