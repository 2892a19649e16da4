"""What every format provides: the fields that a pipeline needs, and whole records only when asked."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import msgspec

from operators.inputs.paths import pluck
from streamops.records.raw import Headers, RawRecords

Columns = dict[str, list[Any]]
Failures = dict[int, str]
"""Why each undecodable row could not be decoded."""
Fields = Callable[[list[Any]], tuple[Columns, Failures]]
"""As `Decoder.fields`."""

DECODING_ERRORS = (ValueError, TypeError, OverflowError, RecursionError, msgspec.DecodeError)


class WholeFile(Protocol):
    name: str

    def from_start(self) -> Iterator[RawRecords]:
        """Its batches once more; of a pipe, only the first and the current one."""


class Decoder(ABC):
    """Tombstones and undecodable records give None in every field."""

    file: WholeFile | None = None
    """Set when the records come from a file."""

    def __init__(self, paths: Sequence[str]) -> None:
        self.paths = list(paths)

    @abstractmethod
    def decode(self, value: Any) -> Any:
        """One whole record. Raises ValueError if it cannot be decoded."""

    def payloads(self, values: list[Any], headers: Callable[[], list[Headers | None]]) -> list[Any]:
        """What the other methods take for these keys or values of a topic, given their records' headers."""
        return values

    def records(self, values: list[Any]) -> list[Any]:
        return decode_each(self.decode, values, {})

    def fields(self, values: list[Any]) -> tuple[Columns, Failures]:
        """The values at each of `paths`."""
        failures: Failures = {}
        records = decode_each(self.decode, values, failures)
        return {path: pluck(records, path) for path in self.paths}, failures

    def lines(self, value: Any) -> list[bytes] | None:
        """The records that a value holds one a line, if that is why it could not be decoded."""
        return None

    def exact(self) -> "Decoder":
        """A slower twin that keeps every digit of 9007199254740993.0."""
        return self

    # A CSV file shows how it writes numbers only column by column.

    def as_items(self, path: str, column: list[Any]) -> list[Any]:
        return column

    def as_numbers(self, path: str, column: list[Any]) -> list[Any]:
        return column

    def decimal_mark(self, path: str) -> str | None:
        return None


def decode_each(
    decode: Callable[[Any], Any],
    values: list[Any],
    failures: Failures,
    recover: Callable[[Any], Any] | None = None,
    blank: Any = None,
) -> list[Any]:
    """Every value decoded, with `blank` for those that cannot be. `recover` is a second try at one that fails."""
    records: list[Any] = []
    if recover is None and None in values:
        return _around_tombstones(decode, values, failures, blank)
    remaining = map(decode, values)
    while len(records) < len(values):
        try:
            records.extend(remaining)  # Keeps what came before a failure, and resumes after it.
        except DECODING_ERRORS as problem:
            row = len(records)
            records.append(blank)
            if recover is None:
                failures[row] = _reason(problem)
            elif values[row] is not None:
                try:
                    records[row] = recover(values[row])
                except DECODING_ERRORS as final:
                    failures[row] = _reason(final)
    return records


def decode_again(fields: Fields, values: list[Any], rows: list[int], columns: Columns) -> tuple[Columns, Failures]:
    """`columns` from a short cut, with what `fields` makes of the `rows` for which it did not hold."""
    if not rows:
        return columns, {}
    rows = sorted(rows)
    found, failures = fields([values[row] for row in rows])
    columns = {path: column.copy() for path, column in columns.items()}
    for path, column in columns.items():
        for row, value in zip(rows, found[path], strict=True):
            column[row] = value
    return columns, {rows[place]: reason for place, reason in failures.items()}


def _around_tombstones(decode: Callable[[Any], Any], values: list[Any], failures: Failures, blank: Any) -> list[Any]:
    rows = [row for row, value in enumerate(values) if value is not None]
    records: list[Any] = [blank] * len(values)
    failed: Failures = {}
    for row, record in zip(rows, decode_each(decode, [values[row] for row in rows], failed, None, blank), strict=True):
        records[row] = record
    failures.update({rows[place]: reason for place, reason in failed.items()})
    return records


def _reason(problem: Exception) -> str:
    return "it is nested too deeply" if isinstance(problem, RecursionError) else str(problem)
