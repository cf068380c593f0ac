"""The dynamics, written once. Every policy and oracle, compiled or not, runs on this loop."""

from schedlearn_solvers.native import GAVE_UP, Step, Struct, inline, kernel, run
from schedlearn_solvers.vectors import Floats, Ints

from ..policies.agent import FAILED, LEFT, View
from .streams import uniform_at

#: What the loop is to do next. It returns the stage that gave up, or `FINISHED`.
DECIDE, AUDIT, SERVE, FINISHED = range(4)


class Nature(Struct):
    """The truth, which no policy can reach.

    A server's draw succeeds if it is under `rate`, and takes the first of the server's routes
    whose `threshold` it is under. `arrivals` holds a row of queues for each coming period.
    """

    key: int
    rate: Floats
    route_start: Ints
    route_queue: Ints
    threshold: Floats
    arrivals: Ints
    next_arrival: int = 0


class Ledger(Struct):
    """Running totals, and their values at the start of each checkpoint period.

    `area` sums the backlog over the periods so far, and `entered` counts the jobs that have been
    in the system, those there at the start included.
    """

    trials: Ints
    successes: Ints
    routed: Ints
    arrived: Ints
    queue_area: Floats
    checkpoints: Ints
    backlog_at: Floats
    area_at: Floats
    entered_at: Floats
    regret_at: Floats
    entered: int
    departed: int = 0
    area: float = 0.0
    regret: float = 0.0
    next_checkpoint: int = 0


class Audit(Struct):
    """For satisficing regret: BackPressure on the true rates decides beside the policy."""

    view: View
    decide: Step
    is_on: int
    alpha: float
    eta: float
    margin: float


class World(Struct):
    """One run. `moved` marks the places in the schedule where a real job was finished."""

    view: View
    decide: Step
    learn: Step
    nature: Nature
    ledger: Ledger
    audit: Audit
    moved: Ints
    stage: int = DECIDE
    stop: int = 0


@kernel
def advance(world: World) -> int:
    """Run up to and including period `stop`.

    Where a decision gives up, return; once Python has made it, the next call carries on from there.
    """
    view, audit = world.view, world.audit
    while view.period <= world.stop:
        if world.stage == DECIDE:
            view.count = run(world.decide)
            if view.count == GAVE_UP:
                world.stage = AUDIT
                return DECIDE
        if audit.is_on:
            if world.stage != SERVE:
                audit.view.count = run(audit.decide)
                if audit.view.count == GAVE_UP:
                    world.stage = SERVE
                    return AUDIT
            world.ledger.regret += _shortfall(audit, view)
        world.stage = DECIDE
        _account(world.ledger, view)
        _serve(world)
        run(world.learn)
        _move(world)
        view.period += 1
    return FINISHED


@inline
def _account(ledger: Ledger, view: View) -> None:
    for queue in range(len(view.backlog)):
        ledger.queue_area[queue] += view.backlog[queue]
    backlog = ledger.entered - ledger.departed
    ledger.area += backlog
    at = ledger.next_checkpoint
    if view.period == ledger.checkpoints[at]:
        ledger.backlog_at[at], ledger.area_at[at] = backlog, ledger.area
        ledger.entered_at[at], ledger.regret_at[at] = ledger.entered, ledger.regret
        ledger.next_checkpoint += 1


@inline
def _serve(world: World) -> None:
    """Draw the outcome of each scheduled server."""
    view, nature, ledger = world.view, world.nature, world.ledger
    for place in range(view.count):
        server = view.query.chosen[place]
        draw = uniform_at(nature.key, view.period * len(nature.rate) + server)
        success = draw < nature.rate[server]
        outcome = LEFT if success else FAILED
        for route in range(nature.route_start[server], nature.route_start[server + 1]):
            if draw < nature.threshold[route]:
                outcome = nature.route_queue[route]
                ledger.routed[route] += 1
                break
        ledger.trials[server] += 1
        ledger.successes[server] += success
        view.outcome[place] = outcome
        world.moved[place] = success & (view.backlog[view.queue_of[server]] > 0)


@inline
def _move(world: World) -> None:
    """Finished jobs move on or leave, and then new ones arrive."""
    view, nature, ledger = world.view, world.nature, world.ledger
    for place in range(view.count):
        moved = world.moved[place]
        view.backlog[view.queue_of[view.query.chosen[place]]] -= moved
        if view.outcome[place] >= 0:
            view.backlog[view.outcome[place]] += moved
        else:
            ledger.departed += moved
    first, jobs = nature.next_arrival, 0
    for queue in range(len(view.backlog)):
        new = nature.arrivals[first + queue]
        view.backlog[queue] += new
        ledger.arrived[queue] += new
        jobs += new
    nature.next_arrival = first + len(view.backlog)
    ledger.entered += jobs


@inline
def _shortfall(audit: Audit, view: View) -> float:
    """The paper's (Δ(t) - ε/2)⁺."""
    longest = 0
    for queue in range(len(view.backlog)):
        longest = max(longest, view.backlog[queue])
    if longest == 0:
        return 0.0
    weights, best, actual = audit.view.query.weights, 0.0, 0.0
    for place in range(audit.view.count):
        best += weights[audit.view.query.chosen[place]]
    for place in range(view.count):
        server = view.query.chosen[place]
        if view.backlog[view.queue_of[server]] > 0:
            actual += weights[server]
    return max(0.0, (audit.alpha * best - audit.eta - actual) / longest - audit.margin)
