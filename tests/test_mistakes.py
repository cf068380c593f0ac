"""Slips that would otherwise give a wrong answer in silence, or an obscure error."""

import copy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

import schedlearn as sl
from schedlearn.cli import main

QUEUE = sl.single_queue(0.45, [0.2, 0.55])


@pytest.mark.parametrize("served", [{0: False}, [False], np.array([False])])
def test_flags_are_not_taken_for_servers(served):
    live = sl.Scheduler(QUEUE, "ucb")
    assert live.decide(3) == {0}
    for call in (live.observe, QUEUE.is_feasible):
        with pytest.raises(sl.ModelError, match="list the servers"):
            call(served)
    assert live.estimates == {}


def test_batches_void_an_interval_for_single_arrivals(tmp_path):
    live = sl.Scheduler(QUEUE)
    for jobs in [0] * 99 + [50]:
        live.decide(0)
        live.observe(arrived=jobs)
    live.save(tmp_path / "state.json")
    with pytest.raises(sl.ModelError, match="50 jobs came to a queue in one period"):
        sl.slackness_interval(QUEUE, sl.Scheduler.load(tmp_path / "state.json", QUEUE).counts)


class Idle(sl.MaxWeight):
    def decide(self, period, backlog):
        return []


@dataclass
class Deep(sl.Oracle):
    depth: int = 1


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: sl.simulate(QUEUE, Idle), "never call its decide"),
        (lambda: sl.make_oracle(QUEUE, Deep), r"call super\(\).__init__"),
        (lambda: sl.make_oracle(QUEUE, Deep()), r"call super\(\).__init__"),
        (lambda: sl.slackness_interval(QUEUE, sl.Counts(periods=9)), "arrivals at queue 'queue'"),
        (lambda: sl.compare(QUEUE, "ucb", horizn=3), "did you mean 'horizon'"),
        (lambda: sl.simulate(QUEUE, executor=ThreadPoolExecutor), "executor must be"),
        (lambda: sl.simulate(QUEUE, "ucb", 100, changes={200: 0.5}), "at most 100"),
        (lambda: sl.Scheduler.load(QUEUE, "state.json"), "expected the path"),
        (lambda: sl.Trace({"a": [1]}, repeat="no"), "True or False"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(sl.ModelError, match=message):
        slip()


def test_copying_a_scheduler_points_to_save():
    with pytest.raises(TypeError, match="use save"):
        copy.deepcopy(sl.Scheduler(QUEUE))


def test_late_checkpoints_are_warned_of():
    with pytest.warns(UserWarning, match="first checkpoint"):
        sl.tclq(QUEUE, "ucb", 20_000, checkpoints=[10_000])


def test_a_constraint_that_changed_is_not_saved(tmp_path):
    class OneOf(sl.Constraint):
        def expand(self):
            yield sl.AtMost(1, listed)

    listed = [0]
    system = sl.System(QUEUE.arrivals, QUEUE.servers, [OneOf()])
    listed.append(1)
    with pytest.raises(sl.ModelError, match="'OneOf #1' has changed"):
        sl.save(system, tmp_path / "system.toml")


def test_a_state_opens_though_a_constraint_lists_its_servers_in_another_order(tmp_path):
    sl.Scheduler(QUEUE).save(tmp_path / "state.json")
    for constraint in (sl.AtMost(1, [1, 0]), sl.AtMost(1, {0, 1}, name="renamed")):
        system = sl.System(QUEUE.arrivals, QUEUE.servers, [constraint])
        assert sl.Scheduler.load(tmp_path / "state.json", system).period == 1


def test_the_input_is_not_overwritten(tmp_path, capfd):
    path, table = tmp_path / "rates.csv", "queue,arrival,Ann\nchat,0.5,0.8\n"
    path.write_text(table)
    assert main(["slackness", str(path), "--csv", str(path)]) == 1
    assert "is the input" in capfd.readouterr().err and path.read_text() == table
