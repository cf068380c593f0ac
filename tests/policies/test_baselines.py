"""Each baseline against a plain transcription, decision by decision."""

import itertools
import math

import pytest

import schedlearn as sl
from schedlearn.model import streams
from tests import systems
from tests.transcription import History, compiled_schedules, ucb

K = 5


def first_best(values):
    return max(range(len(values)), key=lambda k: (values[k], -k))


def means(tries, wins):
    return [w / n if n else 0 for w, n in zip(wins, tries, strict=True)]


@pytest.mark.parametrize("name", ["q-ucb", "q-thompson", "mw-thompson"])
def test_forced_exploration_and_thompson(name):
    rng, tries, wins = streams.generator(4, 0, streams.POLICY), [0] * K, [0] * K
    policy = sl.ForcedExploration(sl.UCB(ties="first")) if name == "q-ucb" else name
    for world, schedule in compiled_schedules(systems.figure_1(), policy, 15_000, 4):
        t, pairs = world.t, list(zip(wins, tries, strict=True))
        if not world.backlog[0]:
            expected = []
        elif name != "mw-thompson" and rng.random() < 3 * K * math.log(t) ** 2 / t:
            expected = [int(rng.random() * K)]
        elif name == "q-ucb":
            expected = [first_best([ucb(w, n, t, +1) if n else 1 for w, n in pairs])]
        else:
            expected = [first_best([rng.beta(w + 1, n - w + 1) for w, n in pairs])]
        assert schedule == expected
        finished = world.play(schedule)
        for k in schedule:
            tries[k], wins[k] = tries[k] + 1, wins[k] + (k in finished)


@pytest.mark.parametrize("seed", range(3))
def test_busy_period(seed):
    rng, spell, was_idle, busy_for = streams.generator(seed, 0, streams.POLICY), 0, False, 0
    probes, local = ([0] * K, [0] * K), None
    for world, schedule in compiled_schedules(systems.figure_1(), "busy-period", 5000, seed):
        counts = None
        if not world.backlog[0]:
            expected, counts = [] if was_idle else [int(rng.random() * K)], probes
            was_idle, busy_for = True, 0
        else:
            if busy_for == 0:
                spell, local = spell + 1, ([0] * K, [0] * K)
            if busy_for < spell:
                expected = [first_best(means(*probes))]
            else:
                is_square = math.isqrt(busy_for - spell) ** 2 == busy_for - spell
                expected, counts = (
                    [int(rng.random() * K) if is_square else first_best(means(*local))],
                    local,
                )
            was_idle, busy_for = False, busy_for + 1
        assert schedule == expected
        finished = world.play(schedule)
        for k in schedule if counts else ():
            counts[0][k] += 1
            counts[1][k] += k in finished


def assert_heaviest(weights, world, schedule):
    """For the 2×2 pool, in which server 2q + w is worker w on queue q."""
    options = itertools.product([[], [0], [2]], [[], [1], [3]])
    allowed = [
        a + b
        for a, b in options
        if all(sum(k // 2 == q for k in a + b) <= world.backlog[q] for q in (0, 1))
    ]
    assert schedule in map(sorted, allowed)
    assert sum(weights[k] for k in schedule) == pytest.approx(
        max(sum(weights[k] for k in s) for s in allowed)
    )


@pytest.mark.parametrize(("g", "scale"), [(6071209191677812, 8), (8192, 8), (500, 0.3)])
def test_mw_ducb(g, scale):
    system, gamma = systems.pool(queues=2), 1 - 8 * math.log(g) / g
    tries, wins = [0] * 4, [0] * 4
    for world, schedule in compiled_schedules(system, sl.MWDUCB(g, scale), 8000, 1):
        index = [
            w / n + min(1, scale * math.sqrt(math.log(g) / n)) if n > 1e-100 else 1
            for w, n in zip(wins, tries, strict=True)
        ]
        assert_heaviest([world.backlog[k // 2] * index[k] for k in range(4)], world, schedule)
        finished = world.play(schedule)
        tries = [gamma * n + (k in schedule) for k, n in enumerate(tries)]
        wins = [gamma * w + (k in finished) for k, w in enumerate(wins)]


def test_mw_frame():
    system = systems.pool(queues=2)
    for world, schedule in compiled_schedules(system, "mw-frame", 1500, 1):
        s = (world.t - 1) % 120
        if s == 0:
            history, frozen = History(), [jobs / max(*world.backlog, 1) for jobs in world.backlog]
        radius, weights = math.sqrt(2 * math.log(1 + s)), []
        for k in range(4):
            n, w, _ = history.of(k, world.t)
            weights.append(frozen[k // 2] * w / n + radius / math.sqrt(n) if n else 2 + radius)
        assert_heaviest(weights, world, schedule)
        history.add(world.t, schedule, world.play(schedule))


@pytest.mark.parametrize("policy", ["q-ucb", "q-thompson", "busy-period"])
def test_single_queue_baselines_refuse_other_systems(policy, desk):
    with pytest.raises(sl.ModelError, match="one queue with one server at a time"):
        sl.simulate(desk, policy, 10)
