"""The commands that bring their own systems."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import schedlearn as sl

from .options import Machines
from .output import Output, save_plot


def reproduce(
    output: Output,
    machines: Machines,
    folder: Annotated[Path, Option(help="Where the figures and CSVs go.")] = Path("out/paper"),
    full: Annotated[bool, Option("--full", help="The paper's horizons and 30 runs.")] = False,
    seed: Annotated[int, Option(help="The same seed gives the same results.")] = 0,
) -> None:
    """Draw the paper's five figures. An interrupted run resumes."""
    with output.guarded(), machines.connected() as where:
        claims = sl.reproduce(folder, full=full, seed=seed, **where)
    lines = [f"{'holds' if c['holds'] else 'FAILS'}  {c['claim']}: {c['measured']}" for c in claims]
    text = "\n".join([*lines, f"The figures and their CSVs are in {folder}."])
    output.report(text, {"folder": folder, "claims": claims}, claims)


def demo(
    output: Output,
    machines: Machines,
    plot: Annotated[Path, Option(help="Where the plot goes.")] = Path("demo.png"),
) -> None:
    """Analyse the Abilene backbone, and learn to route on it."""
    with output.guarded(plot), machines.connected() as where:
        system = sl.load("topohub:sndlib/abilene", traffic=0.5, rates=0.9)
        slack = sl.slackness(system)
        table = sl.compare(system, ["bp", "bp-ucb"], horizon=100_000, runs=10, **where)
    cost = table["bp-ucb"]
    lines = [
        f"The Abilene backbone, with SNDlib's demands: {system}",
        "A queue is (node, destination), and a server is (from, to, destination).",
        f"\n{slack}\n\n{cost.benchmark}\n\n{cost.result}\n\nWhat learning cost\n{cost}",
    ]
    if cost.time_average_regret[-1] < 0:
        lines.append("The learner ends lower: optimism moves jobs where BackPressure would wait.")
    data = {"slackness": slack.value, "bottlenecks": slack.bottlenecks, **table.to_dict()}
    output.report("\n".join(lines), data, table.rows())
    save_plot(plot, partial(sl.plot_backlog, cost), partial(sl.plot_cost, cost))
