"""How much of the coordinates was lost when they were written as text."""

from dataclasses import dataclass

import numpy as np

from gsbp.arrays import Array

_SAMPLE = 20_000
# Shorter numbers were typed, not rounded.
_FEWEST_DECIMALS, _FEWEST_DIGITS = 4, 5
# Numbers of up to this many digits may be those of float32, which holds fewer.
_FLOAT32_DIGITS = 9


@dataclass(frozen=True)
class Rounding:
    """The decimals after the point, and the significant digits, that a file kept. Infinity means all."""

    decimals: float = np.inf
    digits: float = np.inf

    @classmethod
    def of(cls, coordinates: Array) -> "Rounding":
        values = np.unique(np.abs(coordinates.flat[:: coordinates.size // _SAMPLE * 6 + 1]))
        values = values[values > 1e-100]
        return cls(_kept(values, _FEWEST_DECIMALS), _kept(values / _decade(values) / 10, _FEWEST_DIGITS))

    def error(self, magnitude: Array) -> Array:
        """The largest error of a coordinate of this magnitude."""
        single = magnitude * np.finfo(np.float32).eps * (self.digits <= _FLOAT32_DIGITS)
        return np.maximum(np.maximum(10**-self.decimals, 10 ** (1 - self.digits) * _decade(magnitude)), single) / 2


def _decade(values: Array) -> Array:
    return 10 ** np.floor(np.log10(np.maximum(values, 1e-100)))


def _kept(values: Array, fewest: int) -> float:
    """The decimals that all values fit in, if their last digits vary as those of rounded numbers do."""
    for decimals in range(12):
        scaled = values * 10.0**decimals
        if (np.abs(scaled - np.round(scaled)) < 1e-3).all():
            return decimals if decimals >= fewest and len(np.unique(np.round(scaled) % 10)) >= 8 else np.inf
    return np.inf
