"""What a user waits for before the first answer."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from .measure import Row, fastest

SIMULATE = """
import schedlearn as sl
sl.simulate(sl.worker_pool(0.4, [[0.9, 0.6], [0.5, 1]]), "mw-ucb", horizon=1000)
"""


def first_answers() -> Iterator[Row]:
    """A fresh process, from start to exit"""
    with tempfile.TemporaryDirectory() as cache:
        for work, arguments, rounds, target in [
            ("import schedlearn", ["-c", "import schedlearn"], 3, 0.5),
            ("schedlearn --help", ["-m", "schedlearn", "--help"], 3, 0.5),
            ("first simulation, cold cache", ["-c", SIMULATE], 1, 20),
            ("first simulation, warm cache", ["-c", SIMULATE], 3, 2),
        ]:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, *arguments]
            run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
            yield {"work": work, "s": fastest(run, rounds=rounds)[0], "target": target}


TABLES = [first_answers]
