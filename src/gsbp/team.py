"""The processes that share one operator. Whatever is decided from all nodes is reduced here."""

from typing import TypeVar

from gsbp.arrays import Array

Number = TypeVar("Number", float, complex, Array)


class Team:
    """One process alone. Every process of a team must make the same calls in the same order."""

    rank, size = 0, 1

    def sum(self, value: Number) -> Number:
        return value

    def max(self, value: float) -> float:
        """NaN if any is."""
        return value

    def min(self, value: float) -> float:
        return -self.max(-value)

    def any(self, value: object) -> bool:
        return self.max(float(bool(value))) > 0
