"""Posterior bounds that widen with the backlog."""

import math
from dataclasses import dataclass

import numpy as np

from schedlearn_solvers.native import Step, Struct, kernel
from schedlearn_solvers.vectors import Floats, number

from ...model.frozen import assign
from ..agent import Setting
from .base import Index
from .tally import Tally, log_time


@dataclass(frozen=True)
class BayesUCB(Index):
    budget: float = 0.1
    urgency: float = 0.3
    power: float = 0.5
    a: float = 1
    b: float = 1
    mode: int = 0

    def _estimate(self, tally: Tally, setting: Setting) -> Step:
        width = np.zeros(len(setting.backlog))
        return _bounds.bind(_Bayes(tally=tally, budget=self.budget, urgency=self.urgency, width=width,power=self.power,a=self.a,b=self.b,mode=self.mode))


class _Bayes(Struct):
    tally: Tally
    budget: float
    urgency: float
    width: Floats
    power: float
    a: float
    b: float
    mode: int


@kernel
def _bounds(bayes: _Bayes) -> int:
    tally, scene = bayes.tally, bayes.tally.scene
    steady = bayes.budget * log_time(tally)
    for queue in range(len(bayes.width)):
        bayes.width[queue] = steady + bayes.urgency * float(scene.backlog[queue])**bayes.power
    for server in range(len(tally.rate)):
        count = tally.trials[server] + bayes.a+bayes.b
        mean = (tally.successes[server] + bayes.a) / count
        variance = mean * (1 - mean) / (count + 1)
        tally.rate[server] = min(1.0, mean + math.sqrt(2*bayes.width[scene.queue_of[server]] * variance))
    for route in range(tally.routes):
        server = tally.route_server[route]
        if bayes.mode==0:
            tally.route_rate[route] = tally.rate[server]*tally.routed[route]/max(tally.successes[server],1e-9)
        elif bayes.mode==1:
            tally.route_rate[route] = tally.rate[server]*tally.routed[route]/(tally.successes[server]+1)
        else:
            count=tally.successes[server]+1e-9
            share=min(1.0,tally.routed[route]/count)
            tally.route_rate[route] = tally.rate[server]*max(0.0,share-math.sqrt(2*bayes.width[scene.queue_of[server]]*(share*(1-share)+0.25/(count+1))/(count+1)))
    return 0
