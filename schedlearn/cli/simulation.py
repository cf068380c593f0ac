"""The commands that simulate."""

from functools import partial
from typing import Annotated

from typer import Option

import schedlearn as sl

from .options import Machines, Runs, Solver, Source
from .output import Output, Plot, save_plot

_QUEUES_SHOWN = 10


def simulate(
    source: Source,
    output: Output,
    runs: Runs,
    solver: Solver,
    machines: Machines,
    policy: Annotated[str, Option(help="A preset, such as mw-ucb or bp.")] = "recommended",
    plot: Plot = None,
) -> None:
    """Run one policy, and report its backlog."""
    from ..textio.tables import text_table

    with output.guarded(plot, source.file):
        system = source.load()
        settings = runs.settings(system)
        with machines.connected() as where:
            result = sl.simulate(system, policy, oracle=solver.prepare(system), **settings, **where)
    means = sorted(result.queue_means.items(), key=lambda pair: -pair[1])
    table = text_table([{"queue": q, "mean_backlog": mean} for q, mean in means[:_QUEUES_SHOWN]])
    more = f"\nand {len(means) - _QUEUES_SHOWN:,} shorter queues" * (len(means) > _QUEUES_SHOWN)
    output.report(f"{result}\n{table}{more}", result.to_dict(), result.rows())
    save_plot(plot, partial(sl.plot_backlog, result))


def compare(
    source: Source,
    output: Output,
    runs: Runs,
    solver: Solver,
    machines: Machines,
    policy: Annotated[
        list[str] | None, Option(help="Repeatable, or with commas. Default: bp-ucb,recommended.")
    ] = None,
    benchmark: Annotated[str | None, Option(help="Default: mw, or bp if jobs are routed.")] = None,
    plot: Plot = None,
) -> None:
    """Measure the cost of learning for several policies."""
    names = [name.strip() for each in policy or ["bp-ucb,recommended"] for name in each.split(",")]
    with output.guarded(plot, source.file):
        system = source.load()
        settings = runs.settings(system)
        settings["benchmark"] = benchmark
        with machines.connected() as where:
            table = sl.compare(system, names, oracle=solver.prepare(system), **settings, **where)
    output.report(str(table), table.to_dict(), table.rows())
    save_plot(plot, partial(sl.plot_backlog, table), partial(sl.plot_cost, table))
