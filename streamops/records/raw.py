"""Records as they arrive, a batch at a time."""

from typing import Any, Protocol

import numpy as np

from operators.kernels.arrays import Array

Headers = list[tuple[str, bytes | None]]
Run = tuple[int, int, int]
"""A partition, and the start and end of consecutive rows from it."""


class RawRecords(Protocol):
    """Some records of one topic or file, each partition's in order. What costs a call a record is a method."""

    values: list[Any]
    """Whatever the decoder takes; None is a tombstone."""
    runs: list[Run]
    """In order, with no gaps."""

    @property
    def partitions(self) -> Array: ...

    def offsets(self, rows: list[int] | None = None) -> Array: ...

    def timestamps(self) -> Array | None:
        """Milliseconds, -1 where a record has none; None for a file."""

    def keys(self, rows: list[int] | None = None) -> list[bytes | None]: ...

    def headers(self) -> list[Headers | None]: ...


class FileRecords:
    """A file is one partition, its records numbered from 0."""

    def __init__(self, values: list[Any], first_offset: int, partition: int = 0) -> None:
        self.values = values
        self.partitions: Array = np.full(len(values), partition, np.int64)
        self.runs = [(partition, 0, len(values))] if values else []
        self._first_offset = first_offset

    def offsets(self, rows: list[int] | None = None) -> Array:
        return self._first_offset + (np.arange(len(self.values)) if rows is None else np.array(rows, np.int64))

    def timestamps(self) -> None:
        return None

    def keys(self, rows: list[int] | None = None) -> list[bytes | None]:
        return [None] * len(self.values if rows is None else rows)

    def headers(self) -> list[Headers | None]:
        return [None] * len(self.values)
