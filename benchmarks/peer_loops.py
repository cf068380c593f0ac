"""Simulations as a competent user would write them for one paper."""

import math
from typing import Any

import numba
import numpy as np

import schedlearn as sl

from .peer_solvers import Argmax


def numpy_ucb(arrival: float, rates: Any, arrive: Any, serve: Any) -> float:
    """The time-averaged backlog under UCB, given a uniform draw for each period and server."""
    wins, tries = np.zeros(len(rates)), np.full(len(rates), 1e-30)
    backlog = area = 0
    for t in range(1, len(arrive) + 1):
        area += backlog
        if backlog:
            k = np.minimum(1, wins / tries + np.sqrt(2 * math.log(t) / tries)).argmax()
            won = int(serve[t - 1, k] < rates[k])
            tries[k] += 1
            wins[k] += won
            backlog -= won
        backlog += int(arrive[t - 1] < arrival)
    return area / len(arrive)


def vectorised_ucb(arrival: float, rates: Any, arrive: Any, serve: Any, runs: int = 30) -> float:
    """`numpy_ucb` for many runs at once. Run 0, which it reports, reads the draws as they come."""
    wins, tries = np.zeros((runs, len(rates))), np.full((runs, len(rates)), 1e-30)
    backlog, area, every = np.zeros(runs, int), np.zeros(runs, int), np.arange(runs)
    shifted = (np.arange(len(arrive))[:, None] + 997 * every) % len(arrive)
    for t, rows in enumerate(shifted, 1):
        area += backlog
        k = np.minimum(1, wins / tries + np.sqrt(2 * math.log(t) / tries)).argmax(axis=1)
        busy = backlog > 0
        won = busy & (serve[rows, k] < rates[k])
        tries[every, k] += busy
        wins[every, k] += won
        backlog += (arrive[rows] < arrival).astype(int) - won
    return area[0] / len(arrive)


@numba.njit
def numba_ucb(arrival: float, rates: Any, arrive: Any, serve: Any) -> float:
    """`numpy_ucb`, compiled for the single queue alone."""
    wins, tries = np.zeros(len(rates)), np.zeros(len(rates))
    mean, spread = np.ones(len(rates)), np.zeros(len(rates))
    backlog = area = 0
    for t in range(1, len(arrive) + 1):
        area += backlog
        if backlog:
            radius, k, best = math.sqrt(2 * math.log(t)), 0, -1.0
            for server in range(len(rates)):
                index = min(1.0, mean[server] + radius * spread[server])
                if index > best:
                    k, best = server, index
            won = serve[t - 1, k] < rates[k]
            tries[k] += 1
            wins[k] += won
            mean[k], spread[k] = wins[k] / tries[k], 1 / math.sqrt(tries[k])
            backlog -= won
        backlog += arrive[t - 1] < arrival
    return area / len(arrive)


class NetworkLoop:
    """MW-UCB in NumPy; BP-UCB if servers route, which each may do to one queue."""

    def __init__(self, system: sl.System, argmax: Argmax) -> None:
        place = {queue: n for n, queue in enumerate(system.queues)}
        self.argmax = argmax
        self.arrival = np.array(list(system.arrivals.values()))
        self.rate = np.array([server.rate for server in system.servers])
        self.queue = np.array([place[server.queue] for server in system.servers])
        self.onward = np.array([place.get(next(iter(s.routes), None), -1) for s in system.servers])
        self.is_routed = (self.onward >= 0).any()
        self.wins, self.tries = np.zeros(len(self.rate)), np.full(len(self.rate), 1e-30)
        self.backlog, self.period = np.zeros(len(place), int), 1
        self.rng = np.random.default_rng(0)

    def weights(self) -> Any:
        mean, radius = self.wins / self.tries, np.sqrt(2 * math.log(self.period) / self.tries)
        weights = self.backlog[self.queue] * np.minimum(1, mean + radius)
        if self.is_routed:
            ahead = self.backlog[self.onward] * (self.onward >= 0)
            weights -= ahead * np.maximum(0, mean - radius)
        return weights

    def step(self, chosen: Any) -> Any:
        """Play one period of this schedule, and return the servers that succeeded."""
        won = chosen[self.rng.random(len(chosen)) < self.rate[chosen]]
        self.tries[chosen] += 1
        self.wins[won] += 1
        self.backlog -= np.bincount(self.queue[won], minlength=len(self.backlog))
        if self.is_routed:
            self.backlog += np.bincount(self.onward[won] + 1, minlength=len(self.backlog) + 1)[1:]
        self.backlog += self.rng.random(len(self.backlog)) < self.arrival
        self.period += 1
        return won

    def run(self, periods: int) -> None:
        for _ in range(periods):
            self.step(self.argmax(self.weights(), self.backlog))
