"""A slice of the capacity region."""

from collections.abc import Hashable

from matplotlib.axes import Axes

from schedlearn_solvers.errors import ModelError
from schedlearn_solvers.vectors import number

from ..capacity.region import CapacityRegion, capacity_region
from ..model.system import System
from .style import BLUE, ORANGE, VERMILION, axes, finish


def plot_region(
    system: System | CapacityRegion,
    first: Hashable,
    second: Hashable,
    ax: Axes | None = None,
    *,
    alpha: float | None = None,
) -> Axes:
    """Two queues' slice of the region, that of the region scaled by `alpha`, and their own rates.

    The other queues keep their arrival rates. A `CapacityRegion` brings its own `alpha`.

    Examples
    --------
    >>> import schedlearn as sl
    >>> plot_region(sl.worker_pool([0.2, 0.2], [[0.8], [0.5]]), 0, 1, alpha=0.5).get_xlabel()
    'Arrival rate of 0'
    """
    region = system if isinstance(system, CapacityRegion) else capacity_region(system)
    alpha = region.alpha if alpha is None else number(alpha, "alpha", 0, 1)
    slices = {
        a: CapacityRegion(region.system, a, region.oracle).slice(first, second)
        for a in {1.0, alpha}
    }
    if not len(slices[1]):
        raise ModelError("there is no region to plot: the other queues alone overload the system")
    ax = axes(ax)
    ax.fill(*slices[1].T, facecolor=f"{BLUE}30", edgecolor=BLUE, label="Capacity region")
    if alpha < 1:
        name = f"Scaled by α = {alpha:g}" + " (empty here)" * (not len(slices[alpha]))
        ax.fill(
            *slices[alpha].T, facecolor=f"{ORANGE}40", edgecolor=ORANGE, linestyle="--", label=name
        )
    point = [region.system.arrivals[queue] for queue in (first, second)]
    if None not in point:
        ax.plot(*point, "o", color=VERMILION, clip_on=False, label="Operating point")
    ax.margins(0.2)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    return finish(ax, f"Arrival rate of {first}", f"Arrival rate of {second}")
