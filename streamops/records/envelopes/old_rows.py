"""Whether a change's `before` is the whole old row, or only its key.

Without `REPLICA IDENTITY FULL`, PostgreSQL logs only the key. Debezium still writes every column: null if it may be
null, else the column's default, else a zero of its type. A row that truly holds only such values looks the same, and is
not followed either, since subtracting made-up values would be wrong with no word said.
"""

import re
from collections.abc import Callable
from itertools import repeat
from operator import itemgetter
from typing import Any

from streamops.records.envelopes.connect_types import ConnectType

Row = dict[str, Any]
KeyOf = Callable[[], Any]
"""Decodes the record's key, which most changes have no need of."""

_MADE_UP = {
    "1970-01-01T00:00:00Z",
    "1970-01-01T00:00:00.000Z",
    "1970-01-01T00:00:00.000000Z",
    "00000000-0000-0000-0000-000000000000",
}
_ZEROS = _MADE_UP | {"AA==", "{}", "00:00:00", "00:00:00Z", "1970-01-01", "1970-01-01Z", "P0Y0M0DT0H0M0S"}
_ZEROS |= {"0", "00:00:00.000000Z", *(f"0.{'0' * digits}" for digits in range(1, 40))}
_KEY_NAME = re.compile(r"(^|_)(id|key|no|nr|num|number|code|line|seq|pk)$|[a-z](Id|ID|Key|No)$|^ID$|_ID$")

_AFTER_OLD_ROW = b'},"after":null,"source":'
_ZERO_STARTS, _ANY_ZERO = "".join({zero[0] for zero in _ZEROS}), "|".join(map(re.escape, _ZEROS))
_DOUBTFUL_VALUE = re.compile(
    rf"""
    : (?! [1-9t]                          # Most numbers, and true.
        | "[^"{_ZERO_STARTS}]             # A text that starts as no zero does.
        | (?<=[^:][{{]"before":) [{{]"    # The row itself. Any other object is doubtful.
        | -? (?:0\.0{{0,20}})? [1-9]      # Negative and small numbers.
        | " (?! (?:{_ANY_ZERO})? " )      # Any other text, unless it is a zero or empty.
    ) (?<=["\s]:)                         # A colon that follows no key is part of a text.
    """.encode(),
    re.VERBOSE,
)


def surely_filled(deletes: list[bytes]) -> bool:
    """A quick look at the JSON of some deletes: whether no column of their old rows is null, zero or empty."""
    olds = b"\0".join([b"", *map(itemgetter(0), map(bytes.partition, deletes, repeat(_AFTER_OLD_ROW)))])
    return not (b"\\u" in olds or _DOUBTFUL_VALUE.search(olds))


def delete_shows_only_key(before: Row, needed: set[str], schema: ConnectType, key_of: KeyOf) -> bool:
    """`needed` are the columns that the pipeline reads."""
    filled = [name for name, value in before.items() if not _is_filler(value, schema.fields.get(name))]
    if len(filled) == len(before) and (before.keys() >= needed or schema.fields):
        return not before
    key = _key_columns(before, filled, key_of())
    others = before.keys() - key
    if not others:  # Older versions leave the other columns out; but a table may also be all key.
        return not before.keys() >= needed or any(before[name] is None for name in key)
    shown = others.intersection(filled)
    # With no schema, a default passes for a value. What gives it away is a time or UUID that no row would hold.
    made_up = not schema.fields and any(type(before[name]) is str and before[name] in _MADE_UP for name in others)
    return not shown or (made_up and 2 * len(shown) <= len(others)) or any(before[name] is None for name in key)


def update_shows_only_key(before: Row, after: Row, key_of: KeyOf) -> bool:
    """Such an update mostly has no `before` at all. So here a zero is a value, as is one null that was filled in."""
    lost = [name for name, value in after.items() if value is not None and before.get(name) is None]
    if not lost:
        return False
    filled = [name for name, value in before.items() if value is not None]
    key = _key_columns(before, filled, key_of())
    return not key.isdisjoint(lost) or (key.issuperset(filled) and (len(lost) > 1 or lost[0] not in before))


def _key_columns(row: Row, filled: list[str], key: Any) -> set[str]:
    """A file has no keys, so there they are guessed: `id`, or else the first column and those named like keys."""
    if type(key) is dict and (named := row.keys() & key.keys()):
        return named
    if ids := {name for name in row if name.lower() == "id"}:
        return ids
    return {*list(row)[:1], *filter(_KEY_NAME.search, filled)}


def _is_filler(value: Any, column: ConnectType | None) -> bool:
    if value is None:
        return True
    if column is None or column.default is None:
        return not (column and column.optional) and (not value or _is_zero(value))
    # Avro's reader has read the value by its logical type. The default is still as written, bytes as Latin-1.
    written = column.default.encode("latin-1", errors="replace") if type(column.default) is str else column.default
    return bool(value == column.default or (column.read and value == column.read(written)))


def _is_zero(value: Any) -> bool:
    if type(value) is str:
        return value in _ZEROS
    return type(value) is dict and value.keys() == {"scale", "value"} and value["value"] in ("AA==", b"\0", b"")
