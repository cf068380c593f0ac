"""The dynamics, written once. Every policy and oracle, compiled or not, runs on this loop."""

from schedlearn_solvers.native import GAVE_UP, Step, Struct, inline, kernel, run
from schedlearn_solvers.vectors import Floats, Ints

from ..model.streams import uniform_at
from ..policies.agent import FAILED, LEFT, Scene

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

    scene: Scene
    decide: Step
    is_on: int
    alpha: float
    eta: float
    margin: float


class World(Struct):
    """One run. `moved` marks the places in the schedule where a real job was finished."""

    scene: Scene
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
    scene, audit = world.scene, world.audit
    while scene.period <= world.stop:
        if world.stage == DECIDE:
            scene.count = run(world.decide)
            if scene.count == GAVE_UP:
                world.stage = AUDIT
                return DECIDE
        if audit.is_on:
            if world.stage != SERVE:
                audit.scene.count = run(audit.decide)
                if audit.scene.count == GAVE_UP:
                    world.stage = SERVE
                    return AUDIT
            world.ledger.regret += _shortfall(audit, scene)
        world.stage = DECIDE
        _account(world.ledger, scene)
        _serve(world)
        run(world.learn)
        _move(world)
        scene.period += 1
    return FINISHED


@inline
def _account(ledger: Ledger, scene: Scene) -> None:
    for queue in range(len(scene.backlog)):
        ledger.queue_area[queue] += scene.backlog[queue]
    backlog = ledger.entered - ledger.departed
    ledger.area += backlog
    at = ledger.next_checkpoint
    if scene.period == ledger.checkpoints[at]:
        ledger.backlog_at[at], ledger.area_at[at] = backlog, ledger.area
        ledger.entered_at[at], ledger.regret_at[at] = ledger.entered, ledger.regret
        ledger.next_checkpoint += 1


@inline
def _serve(world: World) -> None:
    """Draw the outcome of each scheduled server."""
    scene, nature, ledger = world.scene, world.nature, world.ledger
    for place in range(scene.count):
        server = scene.query.chosen[place]
        draw = uniform_at(nature.key, scene.period * len(nature.rate) + server)
        success = draw < nature.rate[server]
        outcome = LEFT if success else FAILED
        for route in range(nature.route_start[server], nature.route_start[server + 1]):
            if draw < nature.threshold[route]:
                outcome = nature.route_queue[route]
                ledger.routed[route] += 1
                break
        ledger.trials[server] += 1
        ledger.successes[server] += success
        scene.outcome[place] = outcome
        world.moved[place] = success & (scene.backlog[scene.queue_of[server]] > 0)


@inline
def _move(world: World) -> None:
    """Finished jobs move on or leave, and then new ones arrive."""
    scene, nature, ledger = world.scene, world.nature, world.ledger
    for place in range(scene.count):
        moved = world.moved[place]
        scene.backlog[scene.queue_of[scene.query.chosen[place]]] -= moved
        if scene.outcome[place] >= 0:
            scene.backlog[scene.outcome[place]] += moved
        else:
            ledger.departed += moved
    first, jobs = nature.next_arrival, 0
    for queue in range(len(scene.backlog)):
        new = nature.arrivals[first + queue]
        scene.backlog[queue] += new
        ledger.arrived[queue] += new
        jobs += new
    nature.next_arrival = first + len(scene.backlog)
    ledger.entered += jobs


@inline
def _shortfall(audit: Audit, scene: Scene) -> float:
    """The paper's (Δ(t) - ε/2)⁺."""
    longest = 0
    for queue in range(len(scene.backlog)):
        longest = max(longest, scene.backlog[queue])
    if longest == 0:
        return 0.0
    weights, best, actual = audit.scene.query.weights, 0.0, 0.0
    for place in range(audit.scene.count):
        best += weights[audit.scene.query.chosen[place]]
    for place in range(scene.count):
        server = scene.query.chosen[place]
        if scene.backlog[scene.queue_of[server]] > 0:
            actual += weights[server]
    return max(0.0, (audit.alpha * best - audit.eta - actual) / longest - audit.margin)
