"""Numbers whose integers keep every digit, however large."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from operators.inputs.delta import Amount, within
from operators.inputs.kind import Reading, Values
from operators.kernels.arrays import Array

WHOLE_FLOATS = 2**53
"""Below this size a float holds every integer."""


@dataclass(frozen=True, kw_only=True)
class ExactNumber(Amount):
    """Reads into float64; or into objects, floats and Python's integers, if some integer is too long for a float."""

    def read(self, values: Values) -> Reading:
        reading = super().read(values)
        if within(reading.column, WHOLE_FLOATS - 1):
            return reading
        sizes = np.abs(reading.column)
        large = np.flatnonzero((sizes >= WHOLE_FLOATS) & (sizes <= self.limit)).tolist()
        exact = list(map(_integer_or_float, map(values.__getitem__, large)))
        if int in map(type, exact):
            reading.column = reading.column.astype(object)
            reading.column[large] = np.array(exact, object)
        return reading


def long_integers(column: Array) -> Array:
    """A mask of the rows that `ExactNumber` read as Python's integers."""
    if column.dtype != object:
        return np.zeros(len(column), bool)
    return np.fromiter(map(int.__instancecheck__, column), bool, len(column))


def _integer_or_float(value: Any) -> int | float:
    if isinstance(value, str | Decimal):
        whole = int(exact := Decimal(value))
        return whole if whole == exact else float(value)
    return int(value) if isinstance(value, int | np.integer) else float(value)
