"""Scheduling, capacity analysis and learning for queueing systems whose rates are unknown."""

# The public names are listed in __init__.pyi. Each is imported on first use, so that
# `import schedlearn` does not wait for numba or the solvers.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
