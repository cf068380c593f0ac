"""The size and time that a compilation may take."""

import time

from ...errors import Unsuitable


class OverAllowance(Unsuitable):
    """A compilation ran out of effort or time. A larger allowance might do."""


class Allowance:
    """Effort is counted in steps, so that the outcome is the same on every machine.

    The clock is a backstop for a very slow one.
    """

    def __init__(self, steps: int, seconds: float) -> None:
        self.steps, self.seconds = steps, seconds
        self._spent = 0
        self._deadline = time.monotonic() + seconds

    def spend(self, steps: int) -> None:
        """Account for some work."""
        self._spent += steps
        if self._spent > self.steps:
            raise OverAllowance(f"a circuit takes more than {self.steps:,} steps to compile")
        if time.monotonic() > self._deadline:
            raise OverAllowance(f"a circuit takes more than {self.seconds:g} s to compile")
