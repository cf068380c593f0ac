"""The paper's hypothesis test for slackness."""

from dataclasses import dataclass

from schedlearn_solvers.errors import ModelError, unknown
from schedlearn_solvers.vectors import number

from ..model.system import System, checked_system
from ..textio.tables import figure
from .bounds import UPPER_BOUNDS, sizes_of, unmet_conditions

_POLICIES = [name for name in UPPER_BOUNDS if name != "app-ucb"]


@dataclass(frozen=True, repr=False)
class SlacknessTest:
    """What `slackness_test` returns."""

    slackness: float
    significance: float
    statistic: float
    threshold: float

    @property
    def rejected(self) -> bool:
        """Whether the backlog shows that the true slackness is below `slackness`."""
        return self.statistic >= self.threshold

    def __repr__(self) -> str:
        verdict = "Rejected" if self.rejected else "Not rejected"
        return (
            f"{verdict} at significance {self.significance:g}: a slackness of at least "
            f"{self.slackness:g}. The time-averaged backlog is {figure(self.statistic)}, and "
            f"rejection takes {figure(self.threshold)}."
        )


def slackness_test(
    system: System,
    time_average: float,
    slackness: float,
    *,
    policy: str = "bp-ucb",
    significance: float = 0.05,
) -> SlacknessTest:
    """Test whether the slackness is at least `slackness`, from one run's time-averaged backlog.

    It rejects at twice the policy's TCLQ bound over the significance, which by Markov's inequality
    keeps the level. That takes an enormous backlog: `slackness_interval` is the practical tool.

    Parameters
    ----------
    system : System
        Only its structure and possible routes are used.
    time_average : float
        From an empty start, over a horizon that was fixed beforehand.
    policy : {"ucb", "q-ucb", "mw-ucb", "bp-ucb"}
        What was running.

    Examples
    --------
    >>> import schedlearn as sl
    >>> sl.slackness_test(sl.single_queue(None, [None, None]), 500, 0.1, policy="ucb").rejected
    False
    """
    if policy not in _POLICIES:
        raise unknown("policy with a bound", policy, _POLICIES)
    if unmet := unmet_conditions(checked_system(system), policy):
        raise ModelError(f"the bound for {policy!r} needs {'; '.join(unmet)}")
    statistic = number(time_average, "time_average", 0)
    slackness = number(slackness, "slackness", 1e-100, 1)
    significance = number(significance, "significance", 1e-100, 1)
    # Every bound exceeds λ/κ + 1/2, as the test requires.
    threshold = 2 * UPPER_BOUNDS[policy](sizes_of(system), slackness) / significance
    return SlacknessTest(slackness, significance, statistic, threshold)
