"""What the plots share: colours, labels that stay text, and saving."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from schedlearn_solvers.errors import ModelError, unknown

from ..textio.disk import PathLike
from ..textio.tables import shown

#: The palette of Okabe and Ito, which stays distinct under colour blindness.
BLUE, VERMILION, GREEN, PINK, ORANGE, SKY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
)  # fmt: skip
GREY = "#555555"
#: For any text that holds a user's names.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def line_styles() -> Iterator[dict[str, Any]]:
    """Each colour in turn, and then each again with another dash."""
    return ({"color": c, "linestyle": dash} for dash in cycle(["-", "-.", ":"]) for c in PALETTE)


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be matplotlib axes, not {ax!r}")
    return ax


def draw_band(ax: Axes, places: Any, limits: Any, style: dict[str, Any]) -> None:
    """Shade between a line's lower and upper limits, if it has finite ones."""
    if limits is not None and np.isfinite(limits).all():
        ax.fill_between(places, *limits, color=style["color"], alpha=0.18, linewidth=0)


def finish(ax: Axes, x: str, y: str) -> Axes:
    """Label the axes, and add a legend of all that has a label."""
    ax.set_xlabel(shown(x), **LITERAL)
    ax.set_ylabel(shown(y), **LITERAL)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    legend(ax, *ax.get_legend_handles_labels())
    return ax


def label(name: Any) -> str:
    """A name for a legend. The space keeps matplotlib from hiding one that starts with _."""
    return f" {shown(name)}" if str(name).startswith("_") else shown(name)


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """A legend whose labels are never read as mathematics."""
    if handles:
        for text in ax.legend(handles, labels, frameon=False, fontsize=9, **options).get_texts():
            text.set(**LITERAL)


def new_figure(
    columns: int = 1, size: tuple[float, float] = (6.4, 4.2)
) -> tuple[Figure, list[Axes]]:
    """A figure for a file, which needs no display and leaves pyplot alone."""
    figure = Figure((size[0] * columns, size[1]), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def check_picture_path(path: PathLike) -> None:
    """Refuse, before any long work, a path at which a figure cannot be saved."""
    kinds = Figure().canvas.get_supported_filetypes()
    if (kind := Path(path).suffix.lower().removeprefix(".")) not in kinds:
        raise unknown("picture format", kind, ["png", "pdf", "svg"], str(path))
    if not Path(path).parent.is_dir():
        raise ModelError(f"cannot write {path}: there is no such folder")


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure in the format that its suffix names."""
    check_picture_path(path)
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from error
