"""A rule of your own, which then works with every oracle, the capacity LP and the simulator."""

from collections.abc import Iterator

import schedlearn as sl


class SharedCooling(sl.Constraint):
    """Machines stand in a row, and no three neighbours may give off more than `limit` of heat."""

    def __init__(self, heat: dict[str, float], limit: float) -> None:
        super().__init__(name="cooling")
        self.heat, self.limit = heat, limit

    def expand(self) -> Iterator[sl.Constraint]:
        row = list(self.heat)
        for first in range(len(row) - 2):
            neighbours = row[first : first + 3]
            yield sl.Budget({machine: self.heat[machine] for machine in neighbours}, self.limit)


heat = {"saw": 2, "lathe": 3, "kiln": 5, "press": 2, "dryer": 4}
shop = sl.System(
    arrivals={"wood": 0.55, "clay": 0.2, "finishing": 0},
    servers=[
        sl.Server("saw", "wood", 0.5, routes={"finishing": 0.5}),
        sl.Server("lathe", "wood", 0.6, routes={"finishing": 0.2}),
        sl.Server("kiln", "clay", 0.7, routes={"finishing": 1}),
        sl.Server("press", "finishing", 0.4),
        sl.Server("dryer", "finishing", 0.9),
    ],
    constraints=[SharedCooling(heat, limit=7), sl.AtMost(3, heat, name="three operators")],
)

print("The lathe and the kiln together break:", shop.violation({"lathe", "kiln"}))
slack = sl.slackness(shop)
print(slack)
for constraint, gain in slack.constraint_gains().items():
    print(f"Dropping {constraint} would add {gain:.3f} to the slackness.")
print(sl.compare(shop, ["bp-ucb", "recommended"], horizon=50_000))
