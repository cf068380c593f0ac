"""`circuit`: compile the feasible sets once into a max-plus circuit, evaluated on each call."""

from .oracle import Circuit

__all__ = ["Circuit"]
