"""The physical model of wireless interference."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from schedlearn_solvers.rules import ROUNDING
from schedlearn_solvers.vectors import Names, Vector

from .constraints import AtMost, Budget, Conflicts, Constraint
from .frozen import assign, server_names


@dataclass(frozen=True, init=False, repr=False)
class SINR(Constraint):
    """Every working link's signal is at least `threshold` times its noise plus interference.

    Parameters
    ----------
    servers : collection
        The links.
    gain : matrix
        ``gain[i][j]`` is the power at link i's receiver from link j's sender, so the diagonal
        holds the signals. Rows and columns go by position or by name.
    noise, threshold : vector
        For each link. Both are linear, not in decibels.

    Examples
    --------
    >>> SINR(["a", "b"], gain=[[8, 1], [3, 4]], noise=1, threshold=2)
    SINR(name=None, 2 links)
    """

    name: str | None
    servers: tuple[Hashable, ...]
    gain: tuple[tuple[float, ...], ...]
    noise: tuple[float, ...]
    threshold: tuple[float, ...]

    def __init__(
        self,
        servers: Iterable[Hashable],
        gain: Any,
        noise: Vector,
        threshold: Vector,
        *,
        name: str | None = None,
    ) -> None:
        where = self._where(name)
        links = Names("link", server_names(servers, where))

        def vector(values: Vector, what: str, missing: Any = ...) -> tuple[float, ...]:
            return tuple(links.floats(values, f"{where}: {what}", 0, missing=missing).tolist())

        by_row = gain.T if hasattr(gain, "columns") else gain  # a DataFrame iterates by column
        rows = zip(links.names, links.spread(by_row, f"{where}: gain"), strict=True)
        assign(
            self,
            servers=links.names,
            gain=tuple(vector(row, f"gain at {link!r}", 0.0) for link, row in rows),
            noise=vector(noise, "noise"),
            threshold=vector(threshold, "threshold"),
        )

    def expand(self) -> Iterator[Constraint]:
        yield AtMost(len(self.servers), self.servers)  # so that every name is looked up
        pairs = []
        for i, link in enumerate(self.servers):
            if self.threshold[i] == 0:
                continue
            bearable = self.gain[i][i] / self.threshold[i] * (1 + ROUNDING) - self.noise[i]
            if bearable < 0 or self.gain[i][i] == 0:
                yield AtMost(0, [link])
                continue
            heard = {s: g for s, g in zip(self.servers, self.gain[i], strict=True) if s != link}
            pairs += [(link, other) for other, power in heard.items() if power > bearable]
            # With the loud ones gone and the rest scaled to at most 1, the row is well conditioned
            # whatever the units. The link's own term makes it bind only when the link works.
            shares = {s: power / bearable for s, power in heard.items() if 0 < power <= bearable}
            if (excess := math.fsum(shares.values()) - 1) > 0:
                yield Budget({**shares, link: excess}, 1 + excess)
        yield Conflicts(pairs)

    def __repr__(self) -> str:
        return f"SINR(name={self.name!r}, {len(self.servers)} links)"
