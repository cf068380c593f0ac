"""What has been observed of a system."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from schedlearn_solvers.errors import ModelError
from schedlearn_solvers.vectors import whole

from .frozen import FrozenMap, assign, mapping
from .system import System, checked_system


@dataclass(frozen=True, kw_only=True)
class Counts:
    """Observed arrivals, services and routes. A name that is left out counts 0.

    Parameters
    ----------
    periods : int
        The periods over which `arrivals` were counted.
    arrivals : mapping
        Jobs that came to each queue from outside.
    trials, successes : mapping
        Periods that each server worked, and those in which it finished a job.
    routed : mapping of mappings
        ``routed[server][queue]`` is how many of the server's finished jobs joined that queue.
    largest_batch : int
        The most jobs that came to one queue in one period, if that is known to exceed 1.

    Examples
    --------
    >>> Counts(trials={"ann": 40}, successes={"ann": 30}).rates
    {'ann': 0.75}
    """

    periods: int = 0
    arrivals: Mapping[Any, int] = field(default_factory=FrozenMap)
    trials: Mapping[Any, int] = field(default_factory=FrozenMap)
    successes: Mapping[Any, int] = field(default_factory=FrozenMap)
    routed: Mapping[Any, Mapping[Any, int]] = field(default_factory=FrozenMap)
    largest_batch: int = 1

    def __post_init__(self) -> None:
        assign(
            self,
            periods=whole(self.periods, "periods"),
            largest_batch=whole(self.largest_batch, "largest_batch"),
            arrivals=_tally(self.arrivals, "arrivals at queue"),
            trials=_tally(self.trials, "trials of server"),
            successes=_tally(self.successes, "successes of server"),
            routed=FrozenMap(
                (server, _tally(onward, f"jobs routed by server {server!r} to queue"))
                for server, onward in mapping(self.routed, "routed").items()
            ),
        )
        if self.periods == 0 and any(self.arrivals.values()):
            raise ModelError("arrivals were counted, so periods must be above 0")
        for server, successes in self.successes.items():
            if successes > (trials := self.trials.get(server, 0)):
                raise ModelError(f"server {server!r} has {successes} successes in {trials} trials")
        for server, onward in self.routed.items():
            if (moved := sum(onward.values())) > (finished := self.successes.get(server, 0)):
                raise ModelError(f"server {server!r} routed {moved} jobs but finished {finished}")

    @property
    def rates(self) -> dict[Any, float]:
        """The share of successes for each server that has been tried."""
        return {k: self.successes.get(k, 0) / n for k, n in self.trials.items() if n}

    def within(self, system: System) -> "Counts":
        """These counts less the queues and servers that `system` does not have.

        A job that was routed to such a queue then counts as having left.
        """
        problem = checked_system(system).problem
        queues, servers = problem.groups.positions, problem.items.positions

        def kept(values: Mapping[Any, Any], names: Mapping[Any, int]) -> dict[Any, Any]:
            return {name: value for name, value in values.items() if name in names}

        return replace(
            self,
            arrivals=kept(self.arrivals, queues),
            trials=kept(self.trials, servers),
            successes=kept(self.successes, servers),
            routed={name: kept(jobs, queues) for name, jobs in kept(self.routed, servers).items()},
        )


def _tally(values: Any, what: str) -> FrozenMap[int]:
    given = mapping(values, f"the {what}s")
    return FrozenMap((name, whole(count, f"{what} {name!r}")) for name, count in given.items())
