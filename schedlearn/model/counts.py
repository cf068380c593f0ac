"""What has been observed of a system."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from schedlearn_solvers.errors import ModelError
from schedlearn_solvers.vectors import whole

from .frozen import FrozenMap, assign, mapping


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

    def __post_init__(self) -> None:
        assign(
            self,
            periods=whole(self.periods, "periods"),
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


def _tally(values: Any, what: str) -> FrozenMap[int]:
    given = mapping(values, f"the {what}s")
    return FrozenMap((name, whole(count, f"{what} {name!r}")) for name, count in given.items())
