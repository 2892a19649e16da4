"""Numbers: JSON numbers and numeric text."""

import math
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from operators.inputs.kind import Kind, Reading, Values, mask_or_none, rows_not_of

_NUMERIC_TEXT = re.compile(r"\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_NOT_IN_NUMBERS = re.compile(r"[^0-9eE.+\- ]")


@dataclass(frozen=True, kw_only=True)
class Number(Kind):
    """Reads into float64. Null and empty text are missing; NaN, infinities and booleans are invalid."""

    def read(self, values: Values) -> Reading:
        reading = _read_alike(values) or _read_mixed(values)
        finite = np.isfinite(reading.column)
        if np.count_nonzero(finite) < finite.size:
            reading.reject(~finite, "is not finite")
            reading.column = np.where(finite, reading.column, 0.0)
        return reading


def _read_alike(values: Any) -> Reading | None:
    """The common cases, with no Python code run for each value."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf":
        return Reading(values.astype(np.float64))
    with suppress(struct.error, OverflowError, TypeError, ValueError):
        if type(values[0] if len(values) else 0) not in (int, float):
            if _NOT_IN_NUMBERS.search("".join(values)):
                return None
            return Reading(np.fromiter(map(float, values), np.float64, len(values)))
        column = np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))
        # Packing refuses text and null, but takes a boolean for 0 or 1.
        rows = np.flatnonzero((column == 0) | (column == 1))
        suspects = values if 4 * len(rows) > len(values) else map(values.__getitem__, rows.tolist())
        if set(map(type, suspects)) <= {int, float}:
            return Reading(column)
    return None


def _read_mixed(values: Values) -> Reading:
    numbers, missing, invalid = list(values), np.zeros(len(values), bool), {}
    for row in rows_not_of(float, numbers):
        value = numbers[row]
        numbers[row] = _number(value)
        if value is None or (isinstance(value, str) and not value):
            numbers[row], missing[row] = 0.0, True
        elif math.isnan(numbers[row]) and not isinstance(value, float):
            numbers[row], invalid[row] = 0.0, "is not a number"
    return Reading(np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers)), mask_or_none(missing), invalid)


def _number(value: Any) -> float:
    if isinstance(value, str):
        return float(value) if _NUMERIC_TEXT.fullmatch(value) else math.nan
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal | np.integer | np.floating):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.inf
