"""What greedy scheduling is proved to achieve on a wireless network, and what it does achieve."""

import warnings

import networkx as nx

import schedlearn as sl

# Sixty links, each of which interferes with those near it.
interference = nx.random_geometric_graph(60, 0.22, seed=1)
network = sl.conflict_graph(interference, arrivals=0.01, rates=0.8)
capacity = 0.01 * sl.max_load(network).value
exact, greedy = sl.make_oracle(network), sl.make_oracle(network, "greedy")
print(exact, greedy, sep="\n")

# Past a load of α nothing is proved for greedy, and each simulation would warn of that.
warnings.filterwarnings("ignore", "the system is stabilizable")
print("\nMean backlog under MW-UCB\nload   exact  greedy")
for load in (0.3, 0.6, 0.9, 0.98):
    loaded = network.with_rates(arrivals=load * capacity)
    means = [
        sl.simulate(loaded, "mw-ucb", horizon=50_000, runs=4, oracle=oracle).time_average[-1]
        for oracle in (exact, greedy)
    ]
    print(f"{load:4.0%} {means[0]:7.1f} {means[1]:7.1f}")
