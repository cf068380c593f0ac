"""The cost of learning under "recommended" and its rivals, on systems that it was not tuned on."""

import warnings
from collections.abc import Iterator
from functools import cache
from statistics import geometric_mean

import schedlearn as sl

from .measure import Row
from .suite import FAMILIES, HELD_OUT, Instance, instances

HORIZON, RUNS = 20_000, 30
#: A cost below this many jobs counts as this, lest noise around 0 decide a ratio.
FLOOR = 0.1
ESTIMATORS = {
    "ucb": sl.UCB,
    "klucb": sl.KLUCB,
    "thompson": sl.Thompson,
    "recommended": sl.BacklogUCB,
}

Measured = tuple[Instance, sl.Comparison]


@cache
def _measured() -> list[Measured]:
    found = []
    for each in instances(HELD_OUT):
        policies = {
            name: sl.BackPressure(cls(prior=each.prior)) for name, cls in ESTIMATORS.items()
        }
        with warnings.catch_warnings(action="ignore"):  # a peak at the horizon is counted below
            found.append((each, sl.compare(each.system, policies, HORIZON, RUNS, seed=1)))
    return found


def _row(name: str, measured: list[Measured]) -> Row:
    def ratios(policy: str, figure: str = "value") -> list[float]:
        pairs = ((getattr(t[policy], figure), getattr(t["ucb"], figure)) for _, t in measured)
        return [max(FLOOR, ours) / max(FLOOR, theirs) for ours, theirs in pairs]

    return {
        "family": name,
        **{policy: geometric_mean(ratios(policy)) for policy in list(ESTIMATORS)[1:]},
        "worst_system": max(ratios("recommended")),
        "worst_runs": geometric_mean(ratios("recommended", "worst_run")),
        "worst_of_all": max(ratios("recommended", "worst_run")),
        "still_rising": sum(table["recommended"].peaks_at_end for _, table in measured),
        "UCB_still_rising": sum(table["ucb"].peaks_at_end for _, table in measured),
    }


def by_family() -> Iterator[Row]:
    """TCLQ as a share of UCB's, in geometric mean; the later columns are for "recommended" """
    for family in FAMILIES:
        yield _row(family, [each for each in _measured() if each[0].family == family])
    yield _row("all", _measured())
    yield _row("all but multihop", [each for each in _measured() if each[0].family != "multihop"])


TABLES = [by_family]
