import numpy as np
import pytest

import schedlearn as sl
from schedlearn.capacity.inference import chance_limits
from tests import systems


@pytest.mark.parametrize(
    "system",
    [
        systems.desk(),
        systems.ring(),
        sl.single_queue(sl.Poisson({"q": 0.4}), [0.3, 0.6]),
        sl.single_queue(sl.Joint(["q"], [([3], 0.1)]), [0.3, 0.6]),
    ],
)
def test_coverage_under_a_learner(system):
    truth, result = sl.slackness(system).value, sl.simulate(system, "bp-ucb", 2000, runs=60)
    intervals = [sl.slackness_interval(system, result.counts(run), 0.8) for run in range(60)]
    assert np.mean([each.lower <= truth <= each.upper for each in intervals]) >= 0.8


def test_limits_hold_at_every_moment_and_are_not_idle():
    hits = (np.random.default_rng(0).random((300, 300)) < 0.3).cumsum(axis=1).astype(float)
    low, high = chance_limits(hits, 0 * hits + np.arange(1, 301), risk=0.2)
    assert 0.03 < ((low > 0.3) | (high < 0.3)).any(axis=1).mean() <= 0.2


def test_narrows_to_the_truth_and_never_reads_the_rates(desk):
    counts = sl.simulate(desk, "bp-ucb", 10**6, runs=1).counts()
    interval = sl.slackness_interval(desk, counts)
    assert interval.lower < 11 / 74 < interval.upper < interval.lower + 0.03
    assert interval.stabilizable and interval == sl.slackness_interval(desk.structure(), counts)


def test_no_data_decides_nothing(desk):
    interval = sl.slackness_interval(desk, sl.Counts())
    assert (interval.lower, interval.upper, interval.stabilizable) == (-1, 1, None)


def test_refusals(desk):
    with pytest.raises(sl.ModelError, match="Poisson"):
        sl.slackness_interval(desk, sl.Counts(periods=5, arrivals={"chat": 9, "mail": 0}))
    with pytest.raises(sl.ModelError, match="did you mean 'bob:mail'"):
        sl.slackness_interval(desk, sl.Counts(trials={"bob:mial": 3}))
