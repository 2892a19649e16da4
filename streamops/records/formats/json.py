"""`format: json`, with or without a schema registry's prefix."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import msgspec

from streamops.records.formats.decoder import Columns, Failures, decode_each
from streamops.records.formats.selective import SelectiveDecoder
from streamops.records.formats.text import several_lines
from streamops.records.paths import prefixes
from streamops.records.values import EXACT_FLOATS, Unreadable, exact_number

PREFIX_BYTES = 5
"""A zero, which starts no JSON text, and the schema's id."""
MAX_INTEGER_DIGITS = 4300
_MOST_DOTS = 8


class JsonDecoder(SelectiveDecoder):
    protocol = msgspec.json

    def __init__(
        self, paths: Sequence[str], exact: bool = False, types: Mapping[str, Any] | None = None, depth: int = 3
    ) -> None:
        """Down to `depth` below the top, an object holds only the keys that lead to `paths`."""
        floats = _large_exactly if exact else None
        super().__init__(paths, {**_needed_inside(paths, depth), **(types or {})}, float_hook=floats)
        self._lenient = json.JSONDecoder(parse_int=_integer, parse_float=floats)

    def exact(self) -> "JsonDecoder":
        return JsonDecoder(self.paths, exact=True)

    def fields(self, values: list[Any]) -> tuple[Columns, Failures]:
        return super().fields(without_prefixes(values))

    def lenient(self, value: bytes) -> Any:
        """NaN, 1e999 and a stray byte in a string are faults of one field, not of the record."""
        if value.startswith(b"{") and not value.rstrip().endswith(b"}"):
            raise ValueError("it is not JSON (it starts with { and does not end with })")
        if value.startswith(b"<"):
            raise ValueError("it is not JSON (it starts with <, as HTML and XML do)")
        prefixed = _has_prefix(value)
        text = (value[PREFIX_BYTES:] if prefixed else value).decode(errors="surrogateescape")
        try:
            return self._lenient.decode(text.removeprefix("\ufeff"))
        except json.JSONDecodeError as problem:
            hint = "; it starts like a registry's record, so the format may be avro or protobuf" if prefixed else ""
            raise ValueError(
                f"it is not JSON ({problem.msg.removesuffix(' at')} at character {problem.pos}){hint}"
            ) from None

    def lines(self, value: bytes) -> list[bytes] | None:
        if not (lines := several_lines(value[PREFIX_BYTES:] if _has_prefix(value) else value)):
            return None
        # An indented value that is cut short has lines too, but they are no records.
        failures: Failures = {}
        first = decode_each(self.decode, lines[:10], failures)
        objects = sum(type(record) is dict and line[:1] == b"{" for record, line in zip(first, lines, strict=False))
        opens = lines[0].rstrip().endswith((b"[", b"{", b",", b":"))
        return lines if not failures or type(first[0]) in (dict, list) or (objects and not opens) else None


def without_prefixes(values: list[Any]) -> list[Any]:
    """If the first has a registry's prefix. Or every record would take the lenient way."""
    if not _has_prefix(next(filter(None, values), b"")):
        return values
    return [v[PREFIX_BYTES:] if v and v[0] == 0 and v[PREFIX_BYTES : PREFIX_BYTES + 1] == b"{" else v for v in values]


def _needed_inside(paths: Sequence[str], depth: int) -> dict[str, Any]:
    """msgspec's type for each key that a path may start with, by which it passes over what no path leads to."""
    # msgspec matches a TypedDict's key that is not ASCII with the empty key, and not with itself.
    if any(path.count(".") > _MOST_DOTS or not path.isascii() for path in paths):
        return {}
    types: dict[str, Any] = {}
    for key in dict.fromkeys(key for path in paths for key in prefixes(path)):
        types[key] = Any
        if depth and key not in paths:
            rests = [path.removeprefix(f"{key}.") for path in paths if path.startswith(f"{key}.")]
            needed = TypedDict("Needed", _needed_inside(rests, depth - 1), total=False)  # type: ignore[misc]
            types[key] = needed | list | str | int | float | bool | None
    return types


def _has_prefix(value: bytes) -> bool:
    return len(value) > PREFIX_BYTES and value[0] == 0


def _integer(text: str) -> int | Unreadable:
    return int(text) if len(text) <= MAX_INTEGER_DIGITS else Unreadable(f"has more than {MAX_INTEGER_DIGITS} digits")


def _large_exactly(text: str) -> Any:
    return exact_number(text) if EXACT_FLOATS <= abs(float(text)) < float("inf") else float(text)
