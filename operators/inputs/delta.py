"""How much a record counts for: a signed whole `Delta`, or a `Weight` that is not negative."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from operators.inputs.kind import Reading, Values
from operators.inputs.number import Number
from operators.kernels.arrays import Array, extremes

MAX_AMOUNT = 1e280
"""No stream is long enough to overflow a sum of such amounts."""


@dataclass(frozen=True, kw_only=True)
class Delta(Number):
    """Reads into int64. A fraction, or a size of 2^`bits` or more, is invalid."""

    bits: int = 53
    """Up to 2^53 whole numbers survive a float, so JSON producers agree on them."""

    def read(self, values: Values) -> Reading:
        if isinstance(values, np.ndarray) and values.dtype == np.int64 and within(values, 2**self.bits - 1):
            return Reading(values)
        reading = super().read(values)
        too_large = np.abs(reading.column) >= 2**self.bits
        reading.reject(reading.column != np.rint(reading.column), "is not a whole number")
        reading.reject(too_large, f"is too large: the limit is 2^{self.bits}")
        # From 2^52 a float has no fraction left to show.
        for row in np.flatnonzero((np.abs(reading.column) >= 2**52) & ~too_large).tolist():
            if isinstance(values[row], str | Decimal) and Decimal(values[row]) % 1:
                reading.invalid[row] = "is not a whole number"
        reading.column = np.where(too_large, 0, reading.column).astype(np.int64)
        return reading


@dataclass(frozen=True, kw_only=True)
class Amount(Number):
    """A number that will be summed. One larger than `limit` either way is invalid."""

    limit: float = MAX_AMOUNT

    def read(self, values: Values) -> Reading:
        reading = super().read(values)
        if not within(reading.column, self.limit):
            reading.reject(np.abs(reading.column) > self.limit, f"is too large: the limit is {self.limit:g}")
        return reading


@dataclass(frozen=True, kw_only=True)
class Weight(Amount):
    """Reads into float64. Zero is valid; a negative weight is not."""

    def read(self, values: Values) -> Reading:
        reading = super().read(values)
        reading.reject(reading.column < 0, "is negative")
        return reading


def within(column: Array, limit: float) -> bool:
    return not len(column) or max(map(abs, extremes(column))) <= limit
