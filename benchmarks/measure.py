"""Time and memory."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

Row = dict[str, Any]


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """What one call returns, and its seconds."""
    began = time.perf_counter()
    value = work(*arguments, **options)
    return value, time.perf_counter() - began


def fastest(*works: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The least seconds that each takes. They take turns, so that all meet the same noise."""
    times = [[timed(work)[1] for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def with_peak_memory(work: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """What a call returns in a fresh process, and that process's peak resident megabytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watched, work, *arguments).result()


def _watched(work: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    value = work(*arguments)
    if sys.platform == "linux":  # where getrusage would count the parent's memory too
        kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        return value, int(kilobytes) // 2**10
    return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 2**20


def require_equal(ours: float, theirs: float, what: str, tolerance: float = 1e-6) -> None:
    """Stop if the two sides did not compute the same thing."""
    if abs(ours - theirs) > tolerance * max(abs(ours), abs(theirs)):
        raise AssertionError(f"{what}: schedlearn has {ours!r} and its peer {theirs!r}")
