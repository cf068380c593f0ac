"""A live scheduler dispatches a SimPy help desk, and learns who is good at what. Needs simpy."""

import random

import simpy

import schedlearn as sl

# Only the SimPy model knows these.
ARRIVAL = {"chat": 0.6, "mail": 0.5}
SKILL = {("chat", "Ann"): 0.85, ("mail", "Ann"): 0.5, ("chat", "Bob"): 0.3, ("mail", "Bob"): 0.7}

desk = sl.worker_pool(dict.fromkeys(ARRIVAL), {q: {"Ann": None, "Bob": None} for q in ARRIVAL})
live = sl.Scheduler(desk, "recommended", seed=0)
rng, env = random.Random(0), simpy.Environment()
waiting = {queue: [] for queue in ARRIVAL}
delays = []


def customers(queue):
    yield env.timeout(0.5)
    while True:
        if rng.random() < ARRIVAL[queue]:
            waiting[queue].append(env.now)
        yield env.timeout(1)


def dispatcher():
    while True:
        schedule = live.decide({queue: len(jobs) for queue, jobs in waiting.items()})
        yield env.timeout(1)
        served = [server for server in sorted(schedule) if rng.random() < SKILL[server]]
        delays.extend(env.now - waiting[queue].pop(0) for queue, _ in served)
        live.observe(served)


for queue in ARRIVAL:
    env.process(customers(queue))
env.process(dispatcher())
env.run(until=20_000)

print(f"{len(delays):,} jobs were served, with a mean delay of {sum(delays) / len(delays):.1f}.")
for (queue, worker), rate in live.estimates.items():
    print(f"{worker} at {queue}: learned {rate:.2f}, truly {SKILL[queue, worker]:.2f}")
print(sl.slackness_interval(desk, live.counts))
