"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .tables import shown

#: Takes the work done so far and, optionally, a new description.
Report = Callable[..., None]


@contextmanager
def progress_bar(description: str, total: float | None, wanted: bool | None) -> Iterator[Report]:
    """Shows a bar if `wanted`; if that is None, only on a terminal."""
    if not (wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty())):
        yield lambda *update: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    label = TextColumn("{task.description}", markup=False)
    options: dict[str, Any] = {"transient": console.is_terminal, "redirect_stdout": False}
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, **options) as bar:
        task = bar.add_task(shown(description), total=total)

        def report(done: float, text: str = description) -> None:
            bar.update(task, completed=done, description=shown(text))

        yield report
