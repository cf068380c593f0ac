"""A solver of your own: checked against an exact one, then used for slackness and a simulation."""

import networkx as nx

import schedlearn as sl


class AlongALine(sl.Oracle):
    """Exact, by dynamic programming, for servers in a line where each conflicts with the next."""

    guarantee = sl.Guarantee(alpha=1, eta=0)

    def select(self, weights, caps):
        before_last = last = (0.0, [])
        for server, queue in enumerate(self.problem.group_of):
            gain = weights[server] if caps[queue] > 0 else 0
            taken = (before_last[0] + gain, [*before_last[1], server])
            before_last, last = last, taken if gain > 0 and taken[0] > last[0] else last
        return last[1]


line = sl.conflict_graph(nx.path_graph(8), arrivals=0.3, rates=[0.9, 0.7] * 4)
print(sl.check_oracle(line, AlongALine))
print(sl.slackness(line, oracle=AlongALine))
print(sl.simulate(line, "mw-ucb", horizon=5000, runs=3, oracle=AlongALine))

# On a ring the same solver forgets that the two ends conflict, and the checker says so.
ring = sl.conflict_graph(nx.cycle_graph(8), arrivals=0.3)
print(sl.check_oracle(ring, AlongALine))
