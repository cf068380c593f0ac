"""The cost of learning over a family of systems."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from schedlearn_solvers.errors import ModelError

from ..metrics.comparison import Sweep
from ..textio.tables import shown
from .style import LITERAL, axes, draw_band, finish, label, line_styles


def plot_sweep(sweep: Sweep, ax: Axes | None = None, *, parameter: str = "Parameter") -> Axes:
    """Each policy's TCLQ with its 95% interval. A hollow point peaked at the end of the horizon.

    Examples
    --------
    >>> import schedlearn as sl
    >>> family = {rate: sl.single_queue(rate, [0.35, 0.55]) for rate in (0.3, 0.5)}
    >>> plot_sweep(sl.sweep(family, "ucb", 20_000), parameter="Arrival rate").get_xlabel()
    'Arrival rate'
    """
    if not isinstance(sweep, Sweep):
        raise ModelError("plot_sweep takes what sweep returns")
    ax, keys = axes(ax), list(sweep.comparisons)
    if all(isinstance(key, Real) for key in keys):
        places = keys = sorted(keys)
    else:
        places = list(range(len(keys)))
        ax.set_xticks(places, [shown(key) for key in keys], **LITERAL)
    for policy, style in zip(sweep[keys[0]] if keys else (), line_styles(), strict=False):
        costs = [sweep[key][policy] for key in keys]
        points = [(c.value, *c.interval, c.peaks_at_end) for c in costs]
        draw_points(ax, places, points, policy, style)
    return finish(ax, parameter, "TCLQ (jobs)")


def draw_points(
    ax: Axes, places: Sequence[Any], points: Sequence[Any], name: str, style: dict[str, Any]
) -> None:
    """A line through points, each a value, its two limits, and whether it was still rising."""
    values, low, high, is_rising = np.array(points, np.float64).T
    ax.plot(places, values, marker="o", markersize=5, label=label(name), **style)
    draw_band(ax, places, (low, high), style)
    hollow = np.array(places)[is_rising > 0], values[is_rising > 0]
    ax.plot(*hollow, "o", markersize=5, color=style["color"], markerfacecolor="white")
