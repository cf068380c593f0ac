import random

import numpy as np
import pytest
from hypothesis import assume, given
from scipy.optimize import linprog

import schedlearn as sl
from tests import cases


def test_the_desk_by_hand(desk):
    # All on chat, Ann sends 0.08 to mail, which leaves Bob 0.42. All on mail they do 1.1.
    corners = [[0, 0], [0.8, 0], [0.8, 0.42], [0, 1.1]]
    assert sl.capacity_region(desk).slice("chat", "mail") == pytest.approx(np.array(corners))
    assert sl.capacity_region(desk, 0.5).slice("chat", "mail") == pytest.approx(
        np.array(corners) / 2
    )
    region = sl.capacity_region(desk)
    assert region.contains({"chat": 0.8, "mail": 0.42}) and region.contains(0)
    assert not region.contains({"chat": 0.8, "mail": 0.4201})


@given(cases.seeds)
def test_slices_have_the_support_function_of_the_full_lp(seed):
    rng = random.Random(seed)
    case = cases.make_case(rng, routing=True)
    assume(len(case.system.queues) > 1)
    net, region = case.net_rates(), sl.capacity_region(case.system)
    vertices, others = region.slice(0, 1), list(case.system.arrivals.values())[2:]
    for angle in np.linspace(0, np.pi / 2, 9):
        gains = [np.cos(angle), np.sin(angle)]
        solved = linprog(
            -np.r_[np.zeros(net.shape[1]), gains],
            A_ub=np.c_[-net, np.eye(len(net), 2)],
            b_ub=-np.r_[0, 0, others],
            A_eq=[np.r_[np.ones(net.shape[1]), 0, 0]],
            b_eq=[1],
        )
        assert (solved.status == 0) == (len(vertices) > 0)
        if len(vertices):
            assert (vertices @ gains).max() == pytest.approx(-solved.fun, abs=1e-7)
    assert all(region.contains([*vertex * (1 - 1e-7), *others]) for vertex in vertices)
    assert len(np.unique(vertices.round(8), axis=0)) == len(vertices)


def test_refusals(desk):
    with pytest.raises(sl.ModelError, match="exact oracle"):
        sl.capacity_region(desk, oracle="greedy")
    with pytest.raises(sl.ModelError, match="twice"):
        sl.capacity_region(desk).slice("chat", "chat")
    with pytest.raises(sl.ModelError, match="queue 'mail'"):
        sl.capacity_region(desk).contains({"mail": -1})
