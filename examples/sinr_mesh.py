"""A live scheduler routes a wireless mesh under SINR interference, and survives a restart."""

import math
import random
import tempfile
from collections import Counter
from pathlib import Path

import networkx as nx

import schedlearn as sl

mesh = nx.grid_2d_graph(3, 4)  # a node's name is its position
links = list(mesh.to_directed().edges)
DEMANDS = {((0, 0), (2, 3)): 0.08, ((2, 0), (0, 3)): 0.08}


def power(sender, receiver):
    return max(math.dist(sender, receiver), 0.1) ** -4


gain = [[power(sender, receiver) for sender, _ in links] for _, receiver in links]
radio = [
    sl.SINR(links, gain, noise=0.01, threshold=3, name="SINR"),
    sl.Matching({link: link for link in links}, name="one radio a node"),
]
system = sl.multihop(mesh, dict.fromkeys(DEMANDS), rates=None, interference=radio)
live = sl.Scheduler(system, "recommended")
print(system, live.oracle, sep="\n")

# The world, which the scheduler sees only through acknowledgements.
rng = random.Random(0)
quality = {link: rng.uniform(0.4, 0.95) for link in links}
backlog, delivered, periods = Counter(), 0, 20_000
for period in range(periods):
    sent = [hop for hop in sorted(live.decide(backlog)) if rng.random() < quality[hop[:2]]]
    routed = {(u, v, goal): (v, goal) for u, v, goal in sent if v != goal}
    live.observe(sent, routed)
    backlog.subtract((u, goal) for u, _, goal in sent)
    backlog.update(routed.values())
    backlog.update(queue for queue, rate in DEMANDS.items() if rng.random() < rate)
    delivered += len(sent) - len(routed)
    if period == periods // 2:
        with tempfile.TemporaryDirectory() as folder:
            live.save(Path(folder, "mesh.json"))
            live = sl.Scheduler.load(Path(folder, "mesh.json"), system)

offered = sum(DEMANDS.values())
print(f"Delivered {delivered / periods:.2f} packets a period, of {offered:.2f} offered.")
print(f"{backlog.total()} packets are on their way.")
