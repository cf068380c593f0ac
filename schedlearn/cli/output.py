"""What a command prints and writes."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from schedlearn_solvers.errors import ModelError

Plot = Annotated[Path | None, Option(help="Save a plot here, as PNG, PDF or SVG.")]


@dataclass
class Output:
    """How to report."""

    as_json: Annotated[bool, Option("--json", help="Print JSON, and nothing else on stdout.")] = (
        False
    )
    csv: Annotated[Path | None, Option(help="Also save the table here.")] = None

    @contextmanager
    def guarded(self, plot: Path | None = None, source: str = "") -> Iterator[None]:
        """Check the paths before the work, and send whatever a solver prints to stderr."""
        if self.csv and not self.csv.parent.is_dir():
            raise ModelError(f"cannot write {self.csv}: there is no such folder")
        if self.csv and self.csv.exists() and os.path.isfile(source) and self.csv.samefile(source):
            raise ModelError(f"--csv names where to write, and {self.csv} is the input")
        if plot:
            from ..plots.style import check_picture_path

            check_picture_path(plot)
        sys.stdout.flush()
        stdout = os.dup(1)
        os.dup2(2, 1)
        try:
            yield
        finally:
            sys.stdout.flush()
            os.dup2(stdout, 1)
            os.close(stdout)

    def report(self, text: str, data: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]) -> None:
        """Print the text or the data, and save the rows if that was asked for."""
        from ..textio.tables import plain, write_csv

        print(json.dumps(plain(data)) if self.as_json else text, flush=True)
        if self.csv:
            write_csv(self.csv, rows)


def save_plot(
    path: Path | None, *panels: Callable[[Any], Any], size: tuple[float, float] = (6.4, 4.2)
) -> None:
    """Draw the panels side by side into a file, if one is named."""
    if path:
        from ..plots.style import new_figure, save_figure

        figure, every = new_figure(len(panels), size)
        for draw, ax in zip(panels, every, strict=True):
            draw(ax)
        save_figure(figure, path)
        print(f"Saved {path}", file=sys.stderr)
