"""The commands that need no simulation."""

from typing import Annotated, Any

from typer import Argument, Option

import schedlearn as sl

from .names import find, vector
from .options import Progress, Solver, Source
from .output import Output, Plot, save_plot

Scale = Annotated[float, Option(help="Scale the capacity region by this.")]


def slackness(
    source: Source,
    output: Output,
    plot: Plot = None,
    alpha: Scale = 1.0,
    oracle: Annotated[str, Option(help="The back end that finds schedules.")] = "auto",
    time_limit: Annotated[float | None, Option(help="Seconds for each of the two LPs.")] = None,
    gains: Annotated[bool, Option("--gains", help="Also try dropping each constraint.")] = False,
    progress: Progress = None,
) -> None:
    """Tell whether a system can cope, and what holds it back."""
    from ..textio.tables import text_table

    with output.guarded(plot, source.file):
        system = source.load()
        slack, load = (
            solve(system, alpha, oracle, time_limit=time_limit, progress=progress)
            for solve in (sl.slackness, sl.max_load)
        )
        dropped = slack.constraint_gains() if gains else {}
    lines = [str(slack), *str(load).splitlines()[:1]]
    data = {"slackness": slack.value, **slack.to_dict(), "max_load": load.value}
    del data["measure"], data["value"]
    if gains:
        data["constraint_gains"] = [{"constraint": c, "gain": g} for c, g in dropped.items()]
        lines.append(
            f"Slackness gained by dropping a constraint:\n{text_table(data['constraint_gains'])}"
        )
    output.report("\n".join(lines), data, slack.rows())
    save_plot(
        plot, lambda ax: sl.plot_system(system, ax, bottlenecks=slack.bottlenecks), size=(7.5, 6)
    )


def solve(
    source: Source,
    output: Output,
    solver: Solver,
    backlog: Annotated[
        list[str] | None, Option(help="QUEUE=JOBS, or JOBS for all. Repeatable.")
    ] = None,
    weight: Annotated[
        list[str] | None, Option(help="SERVER=WEIGHT, or WEIGHT for all. Repeatable.")
    ] = None,
) -> None:
    """Find the heaviest feasible schedule.

    Without --weight, a server weighs what BackPressure gives it at the backlog; with no backlog
    either, its rate.
    """
    from ..textio.tables import shown, text_table

    with output.guarded(source=source.file):
        system = source.load()
        jobs = vector(backlog, system.queues, "queue", "--backlog")
        weights = vector(weight, (s.name for s in system.servers), "server", "--weight")
        weights = _pressures(system, jobs) if weights is None else weights
        oracle = solver.prepare(system)
        best = oracle.solve(weights, jobs)
    chosen = [server for server in system.servers if server.name in best.schedule]
    rows = [{"server": s.name, "queue": s.queue, "weight": weights[s.name]} for s in chosen]
    quality = (
        "optimal" if best.bound <= best.value * (1 + 1e-9) else f"none weighs over {best.bound:.9g}"
    )
    lines = [
        f"Weight: {best.value:.9g} ({quality})",
        f"Oracle: {shown(oracle.name)}; {shown(oracle.reason)}",
        *["The time limit came before the guarantee was proved."] * (not best.guarantee_met),
        text_table(rows) or "No server is worth scheduling.",
    ]
    data = vars(best) | {"schedule": [s.name for s in chosen], "oracle": oracle.name}
    output.report("\n".join(lines), data | vars(oracle.guarantee), rows)


def _pressures(system: "sl.System", jobs: dict[Any, float] | None) -> dict[Any, float]:
    from ..model.system import true_rates

    rates = true_rates(system, "solve without --weight", arrivals=False)
    weights = rates.service.copy()
    if jobs is not None:
        backlog = system.problem.groups.counts(jobs, "backlog")
        pressure = backlog[system.problem.group_array].astype(float)
        for server, queue, chance in zip(*rates[2:], strict=True):
            pressure[server] -= chance * backlog[queue]
        weights *= pressure
    return dict(zip(system.problem.items.names, weights.tolist(), strict=True))


def region(
    source: Source,
    output: Output,
    first: Annotated[str | None, Argument(help="A queue. Default: the first.")] = None,
    second: Annotated[str | None, Argument(help="Another. Default: the next.")] = None,
    plot: Plot = None,
    alpha: Scale = 1.0,
) -> None:
    """Trace the arrival rates that two queues can have."""
    from ..textio.tables import text_table

    with output.guarded(plot, source.file):
        system = source.load()
        named = [
            find(text, system.queues, "queue", "region")
            for text in (first, second)
            if text is not None
        ]
        pair = [*named, *(queue for queue in system.queues if queue not in named)][:2]
        if len(pair) < 2:
            raise sl.ModelError(f"a slice needs two queues, and the system has {len(pair)}")
        found = sl.capacity_region(system, alpha)
        vertices = found.slice(*pair).tolist()
    headings = list(map(str if str(pair[0]) != str(pair[1]) else repr, pair))
    rows = [dict(zip(headings, vertex, strict=True)) for vertex in vertices]
    text = (
        f"Corners of the region:\n{text_table(rows, verbatim=True)}"
        if rows
        else "The other queues alone overload the system."
    )
    output.report(text, {"queues": pair, "alpha": alpha, "vertices": vertices}, rows)
    save_plot(plot, lambda ax: sl.plot_region(found, pair[0], pair[1], ax))
