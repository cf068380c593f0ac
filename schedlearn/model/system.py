"""A queueing system: its queues, its servers, and which of them may work together."""

import copy
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from schedlearn_solvers.errors import ModelError
from schedlearn_solvers.problem import Problem
from schedlearn_solvers.vectors import Floats, Ints, Names, Vector, number

from .arrivals import Arrivals, Bernoulli, Poisson, as_arrivals
from .constraints import Constraint, lower
from .frozen import FrozenMap, assign, collection, mapping


@dataclass(frozen=True)
class Server:
    """One way to serve one queue.

    Parameters
    ----------
    name, queue : hashable
    rate : float or None
        The chance of finishing a job in a period of work (μ). None if it is unknown.
    routes : mapping
        The chance that a finished job joins each queue. Otherwise it leaves.

    Examples
    --------
    >>> Server("ann:chat", queue="chat", rate=0.8, routes={"mail": 0.1})
    Server(name='ann:chat', queue='chat', rate=0.8, routes={'mail': 0.1})
    """

    name: Hashable
    queue: Hashable
    rate: float | None = None
    routes: Mapping[Any, float] = field(default_factory=FrozenMap)

    def __post_init__(self) -> None:
        where = f"server {self.name!r}"
        if self.rate is not None:
            assign(self, rate=number(self.rate, f"the rate of {where}", 0, 1))
        given = {} if self.routes is None else mapping(self.routes, f"the routes of {where}")
        routes = FrozenMap(
            (queue, number(chance, f"the route from {where} to {queue!r}", 0, 1))
            for queue, chance in given.items()
        )
        if (total := math.fsum(routes.values())) > 1 + 1e-12:
            raise ModelError(f"the routes of {where} sum to {total:.15g}, which is more than 1")
        assign(self, routes=routes)


class TrueRates(NamedTuple):
    """A system's rates as arrays. Routes are listed server by server."""

    arrival: Floats
    service: Floats
    route_server: Ints
    route_queue: Ints
    route_chance: Floats


@dataclass(frozen=True, init=False, repr=False)
class System:
    """Queues, the servers that work on them, and constraints on which servers work together.

    Parameters
    ----------
    arrivals : mapping or arrival process
        Names every queue, with the chance of a new job each period: 0 for a relay, None if
        unknown. See also `Joint`, `Poisson` and `Trace`.
    servers : collection of Server
    constraints : collection of Constraint

    Attributes
    ----------
    queues : tuple
        The names of the queues, in declared order.
    constraint_names : tuple of str
        The name of each constraint; for one that has none, its type and position.
    problem : Problem
        What an oracle sees: the structure, with no rates.

    Examples
    --------
    >>> import schedlearn as sl
    >>> system = sl.System(
    ...     arrivals={"chat": 0.5, "mail": 0.4},
    ...     servers=[sl.Server("a", "chat", 0.8), sl.Server("b", "mail", 0.6)],
    ...     constraints=[sl.AtMost(1, ["a", "b"], name="Ann")],
    ... )
    >>> system.is_feasible({"a"}), system.violation({"a", "b"})
    (True, 'Ann')
    """

    arrivals: Arrivals
    servers: tuple[Server, ...]
    constraints: tuple[Constraint, ...]
    queues: tuple[Hashable, ...] = field(init=False)
    constraint_names: tuple[str, ...] = field(init=False, compare=False)
    problem: Problem = field(init=False, compare=False)

    def __init__(
        self,
        arrivals: Vector,
        servers: Iterable[Server] = (),
        constraints: Iterable[Constraint] = (),
    ) -> None:
        process = as_arrivals(arrivals)
        queues = Names("queue", process)
        servers = _all_of(Server, servers, "servers")
        constraints = constraint_tuple(constraints)
        names = Names("server", (server.name for server in servers))
        group_of = []
        for server in servers:
            group_of.append(queues.index(server.queue, f"server {server.name!r}"))
            for queue in server.routes:
                queues.index(queue, f"the routes of server {server.name!r}")
        labels = Names("constraint", map(_label, constraints, range(1, len(constraints) + 1)))
        rules = lower(constraints, map(str, labels.names), names)
        assign(
            self,
            arrivals=process,
            servers=servers,
            constraints=constraints,
            queues=queues.names,
            constraint_names=labels.names,
            problem=Problem(names, queues, tuple(group_of), tuple(rules)),
        )

    def is_feasible(self, schedule: Iterable[Hashable], backlog: Vector | None = None) -> bool:
        """Whether these servers may work together; given a `backlog`, each on a job of its own."""
        return self.violation(schedule, backlog) is None

    def violation(self, schedule: Iterable[Hashable], backlog: Vector | None = None) -> str | None:
        """The name of a constraint or backlog that a schedule breaks, or None if it is feasible."""
        caps = None if backlog is None else self.problem.groups.counts(backlog, "backlog")
        return self.problem.violation(self.problem.items.chosen(schedule, "schedule"), caps)

    def with_rates(
        self, *, arrivals: Vector | None = None, rates: Vector | None = None
    ) -> "System":
        """The same structure and routes with other arrival or service rates.

        A mapping changes only the queues or servers that it names. New arrival rates keep a
        `Poisson` process Poisson and are otherwise Bernoulli; pass a process to choose.
        """
        changed = copy.copy(self)
        if isinstance(arrivals, Arrivals):
            if tuple(arrivals) != self.queues:
                raise ModelError(
                    "arrivals: the process must name the same queues in the same order"
                )
            assign(changed, arrivals=arrivals)
        elif arrivals is not None:
            means = _updated(self.problem.groups, self.arrivals.values(), arrivals, "arrivals")
            process = Poisson if isinstance(self.arrivals, Poisson) else Bernoulli
            assign(changed, arrivals=process(dict(zip(self.queues, means, strict=True))))
        if rates is not None:
            new = _updated(self.problem.items, (s.rate for s in self.servers), rates, "rates")
            pairs = zip(self.servers, new, strict=True)
            assign(changed, servers=tuple(replace(server, rate=rate) for server, rate in pairs))
        return changed

    def structure(self) -> "System":
        """What a learner may know: this system with no rates and no routes."""
        blind = copy.copy(self)
        servers = tuple(Server(server.name, server.queue) for server in self.servers)
        assign(blind, arrivals=Bernoulli(dict.fromkeys(self.queues)), servers=servers)
        return blind

    def __repr__(self) -> str:
        sizes = {"queue": self.queues, "server": self.servers, "constraint": self.constraints}
        counted = (f"{len(v):,} {noun}{'' if len(v) == 1 else 's'}" for noun, v in sizes.items())
        return f"System({', '.join(counted)})"


def checked_system(system: System) -> System:
    """`system`, once it is known to be one."""
    if not isinstance(system, System):
        raise ModelError(f"expected a System, not {system!r}")
    return system


def true_rates(system: System, purpose: str, *, arrivals: bool = True) -> TrueRates:
    """The rates that `purpose` needs, which must be known. Unneeded arrival rates may be NaN."""
    for queue, rate in checked_system(system).arrivals.items() if arrivals else ():
        if rate is None:
            raise ModelError(
                f"{purpose} needs the arrival rate of queue {queue!r}, which is unknown"
            )
    for server in checked_system(system).servers:
        if server.rate is None:
            raise ModelError(
                f"{purpose} needs the rate of server {server.name!r}, which is unknown"
            )
    position = system.problem.groups.positions
    routes = [
        (k, position[queue], chance)
        for k, server in enumerate(system.servers)
        for queue, chance in sorted(server.routes.items(), key=lambda route: position[route[0]])
        if chance > 0
    ]
    return TrueRates(
        np.array(list(system.arrivals.values()), np.float64),
        np.array([server.rate for server in system.servers], np.float64),
        np.array([route[0] for route in routes], np.int64),
        np.array([route[1] for route in routes], np.int64),
        np.array([route[2] for route in routes], np.float64),
    )


def constraint_tuple(constraints: Any) -> tuple[Constraint, ...]:
    """One constraint or several, as a tuple."""
    listed = [constraints] if isinstance(constraints, Constraint) else constraints
    return _all_of(Constraint, listed, "constraints")


def _all_of(cls: type, values: Any, what: str) -> tuple[Any, ...]:
    listed = collection(values, what)
    for value in listed:
        if not isinstance(value, cls):
            raise ModelError(f"{what}: expected a {cls.__name__}, not {value!r}")
    return listed


def _label(constraint: Constraint, position: int) -> str:
    if constraint.name is None:
        return f"{type(constraint).__name__} #{position}"
    if not isinstance(constraint.name, str):
        raise ModelError(f"a constraint's name must be a string, not {constraint.name!r}")
    return constraint.name


def _updated(names: Names, old: Iterable[Any], new: Vector, what: str) -> list[Any]:
    keep = object()
    pairs = zip(old, names.spread(new, what, keep), strict=True)
    return [before if after is keep else after for before, after in pairs]
