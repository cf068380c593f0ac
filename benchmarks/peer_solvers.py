"""Argmax solvers as a competent user would write them. Each builds its model once."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import networkx as nx
import numpy as np

Cliques = list[list[int]]
#: From weights and backlogs to the numbers of the chosen servers.
Argmax = Callable[[Any, Any], Any]


def graph_cliques(graph: nx.Graph) -> Cliques:
    return [clique for clique in nx.find_cliques(graph) if len(clique) > 1]


def node_cliques(servers: Sequence[Any]) -> Cliques:
    """For a node-exclusive network: the servers ``(u, v, destination)`` that use each node."""
    using = defaultdict(list)
    for k, server in enumerate(servers):
        for node in server.name[:2]:
            using[node].append(k)
    return list(using.values())


# In these systems the servers of one queue share a clique, so a cap binds only when it is 0.


def cpsat(cliques: Cliques, queue_of: Any) -> Argmax:
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    columns = [model.new_bool_var("") for _ in queue_of]
    for clique in cliques:
        model.add_at_most_one(columns[k] for k in clique)
    solver.parameters.num_workers = 1
    if (
        len(queue_of) > 500 and len(cliques) > 500
    ):  # without the cliques in its LP, it takes minutes
        solver.parameters.linearization_level = 2

    def argmax(weights: Any, backlog: Any) -> Any:
        gains = np.maximum(weights, 0) * (backlog[queue_of] > 0)
        whole = np.rint(gains / max(gains.max(), 1e-300) * 2**30).astype(int)
        model.maximize(cp_model.LinearExpr.weighted_sum(columns, whole.tolist()))
        solver.solve(model)
        return np.flatnonzero(np.array(list(solver.response_proto.solution)) * gains)

    return argmax


def highs(cliques: Cliques, queue_of: Any) -> Argmax:
    import highspy

    solver, size = highspy.Highs(), len(queue_of)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    columns = np.arange(size, dtype=np.int32)
    solver.addVars(size, np.zeros(size), np.ones(size))
    solver.changeColsIntegrality(size, columns, np.ones(size, np.uint8))
    for clique in cliques:
        solver.addRow(0, 1, len(clique), np.array(clique, np.int32), np.ones(len(clique)))

    def argmax(weights: Any, backlog: Any) -> Any:
        gains = np.maximum(weights, 0) * (backlog[queue_of] > 0)
        solver.changeColsCost(size, columns, -1e4 * gains / max(gains.max(), 1e-300))
        solver.run()
        return np.flatnonzero(np.rint(solver.getSolution().col_value) * gains)

    return argmax


def pool_assignment(queues: int, workers: int) -> Argmax:
    """A row for each job that could be served, and a column for each worker."""
    from scipy.optimize import linear_sum_assignment

    every = np.arange(queues)

    def argmax(weights: Any, backlog: Any) -> Any:
        jobs = np.repeat(every, np.minimum(backlog, workers))
        rows, columns = linear_sum_assignment(weights.reshape(queues, workers)[jobs], maximize=True)
        return jobs[rows] * workers + columns

    return argmax
