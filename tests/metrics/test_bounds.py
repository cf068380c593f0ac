from math import inf, log, sqrt

import networkx as nx
import pytest

import schedlearn as sl
from tests import systems


def test_the_single_queue_bounds():
    bounds, logs = sl.tclq_bounds(systems.figure_1()), log(5) + 2 * log(10)
    assert bounds["ucb"].value == pytest.approx((323 * 5 + 320 * logs) * 10)
    assert bounds["q-ucb"].value == pytest.approx(
        (4800 + 320 * logs) * 10 + 512 * log(50) ** 3 + 5 * 2**22
    )
    assert bounds["lower"].value == pytest.approx(50 / 16384)
    assert [name for name, bound in bounds.items() if not bound.applies] == ["lower"]


def test_the_largest_schedule_comes_from_the_oracle():
    # On the 5-cycle at most 2 work at once, the slackness is 2/5 - 0.1, and greedy has α = 1/2.
    bounds = sl.tclq_bounds(sl.conflict_graph(nx.cycle_graph(5), 0.1), "greedy")
    for name, slack in [("mw-ucb", 0.3), ("app-ucb", 0.1)]:
        expected = sqrt(5) * (16 * 5 + 1024 * 5 * 4 * (1 + log(5 * 5 * 2 / slack))) / slack
        assert bounds[name].value == pytest.approx(expected)
    assert bounds["ucb"].unmet == ("one queue with one server at a time",)


def test_networks_and_overload(desk):
    bounds, slack, fan_out = sl.tclq_bounds(desk), 11 / 74, 2**2 + 1 + 1
    expected = sqrt(2) * (64 + 4096 * fan_out * 4 * (1 + log(2 * fan_out * 2 / slack))) / slack
    assert bounds["bp-ucb"].value == pytest.approx(expected)
    assert bounds["mw-ucb"].unmet == ("no routing",)
    assert sl.tclq_bounds(desk.with_rates(arrivals=1))["bp-ucb"].value == inf


def test_the_hypothesis_test_rejects_only_past_its_threshold():
    system = systems.figure_1()
    threshold = 2 * (323 * 5 + 320 * (log(5) + 2 * log(10))) * 10 / 0.05
    for factor, rejected in [(0.99, False), (1.01, True)]:
        found = sl.slackness_test(system.structure(), factor * threshold, 0.1, policy="ucb")
        assert found.rejected is rejected
    with pytest.raises(sl.ModelError, match="needs no routing"):
        sl.slackness_test(systems.desk(), 1, 0.1, policy="mw-ucb")
