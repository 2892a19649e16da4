"""Skipping a change's schema, tail and unread columns must give what decoding all of it gives."""

import json
import random

import pytest

from streamops.records.envelopes import choice
from streamops.records.envelopes.debezium_json import ChangeDecoder
from streamops.records.envelopes.debezium_tails import tail_of
from streamops.records.envelopes.old_rows import _ZEROS, surely_filled
from streamops.records.formats.connect_json import Unwrapping
from streamops.records.formats.json import JsonDecoder
from tests.records.envelopes.reading import shaped
from tests.records.running import FUZZ

UNAVAILABLE = "__debezium_unavailable_value"
DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal"}
ODD_VALUES = [None, 0, "", 2**70, True, [1], {"a": 1}, float("nan"), UNAVAILABLE, [UNAVAILABLE], "é\n"]
ODD_VALUES += [{"scale": 2, "value": "B88="}, "1970-01-01T00:00:00Z", {UNAVAILABLE: UNAVAILABLE}]
PATHS = [
    ["plan", "seats", "total", "$delta"],
    ["$delta", "$op"],
    ["plan.a", "id", "$source.table", "$source.lsn"],
    ["seats", "$ts_ms", "$source"],
    ["$value", "total"],
]


def compact(value):
    return json.dumps(value, separators=(",", ":")).encode()


class Stream:
    """Changes as Debezium writes them, but that each choice goes another way with the chance `oddness`."""

    def __init__(self, seed, oddness, wrapped):
        self.chance, self.oddness, self.wrapped = random.Random(seed), oddness, wrapped

    def mostly(self, usual, *others):
        return self.chance.choice(others) if self.chance.random() < self.oddness else usual

    def row(self):
        row = {"id": self.chance.randrange(1, 99), "plan": self.chance.choice(["free", "pro"]), "seats": 3.5}
        row = {name: self.mostly(value, *ODD_VALUES) for name, value in (row | {"total": "B88=", "x": 1}).items()}
        only_key = dict.fromkeys(row) | {"id": 7}
        return self.mostly(row, None, {}, {"id": 7}, only_key, row | {"added": 1}, json.dumps(row), [row], 5)

    def change(self):
        op = self.mostly(self.chance.choice("ccruud"), "t", "m", "x", "", "cu", "é", None, 1, ["c"])
        source = {
            "connector": self.mostly("postgresql", "mysql", "mongodb"),
            "snapshot": self.mostly("false", "true", "first", "incremental"),
            "sequence": json.dumps([None, f"{self.chance.randrange(1000):03}"]),
            "table": self.mostly("events", "event5"),
            "lsn": self.mostly(self.chance.randrange(100, 1000), 7, 1.5, -10),
        }
        change = {
            "before": self.row() if op in ("u", "d") else self.mostly(None, self.row()),
            "after": self.mostly(None, self.row()) if op in ("d", "t") else self.row(),
            "source": self.mostly(source, None, "db", source | {"op": "d"}),
            "op": op,
            "ts_ms": self.chance.randrange(10**12, 10**13),
        }
        return self.mostly(change, {"ts_ms": 1}, dict(reversed(change.items())), None)

    def text(self):
        message = self.change()
        if self.mostly(self.wrapped, not self.wrapped):
            total = {"field": "total", "parameters": {"scale": self.mostly("2", "3")}} | DECIMAL
            row = {"field": "after", "fields": [{"field": "plan", "default": "free"}, total]}
            message = {"schema": self.mostly({"fields": [row]}, None), "payload": message} | self.mostly({}, {"n": {}})
        return self.mostly(compact(message), json.dumps(message).encode())

    def value(self):
        text = self.text()
        at = self.chance.randrange(len(text))
        broken = [text[:at], text[at:], text[:at] + self.chance.choice([b"0", b'"', b"}", b"\xff"]) + text[at + 1 :]]
        broken += [text.replace(b'"lsn":', b'"lsn":0').replace(b'0,"op', b',"op'), b"{" + text[text.find(b',"so') :]]
        broken += [text.replace(b'"ts_ms":%c' % digit, b'"ts_ms":0') for digit in b"123"]
        return self.mostly(text, None, None, b"", text + b"\n" + self.text(), b"\0\0\0\0\1" + text, *broken)


def outcome(values, paths):
    rows = shaped("debezium", values, paths, [b'{"id":7}'] * len(values))
    faults = [sorted(found.items()) for found in (rows.batch.undecodable, rows.batch.refused, rows.batch.unfollowed)]
    columns = [list(map(repr, rows.columns[path])) for path in paths]
    return rows.record_of_each().tolist(), columns, rows.batch.tombstones, faults


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("oddness", [0, 0.003, 0.03, 0.2])
def test_the_short_cuts_change_nothing(oddness, wrapped, monkeypatch):
    streams = [Stream(seed, oddness, wrapped) for seed in range(10 * FUZZ)]
    cases = [([stream.value() for _ in range(150)], PATHS[n % len(PATHS)]) for n, stream in enumerate(streams)]
    assert_same_without_short_cuts(cases, monkeypatch)


def assert_same_without_short_cuts(cases, monkeypatch):
    quick = [outcome(*case) for case in cases]
    monkeypatch.setattr(choice, "ChangeDecoder", lambda paths, *_: JsonDecoder(paths))
    monkeypatch.setattr(choice, "UnwrappingChanges", Unwrapping)
    monkeypatch.setattr(Unwrapping, "fields", Unwrapping._parsing_wrappers)
    for found, case in zip(quick, cases, strict=True):
        assert found == outcome(*case)


TAIL = b',"source":{"connector":"postgresql"},"op":"%s"}'
INSERTS = [b'{"before":null,"after":{"id":%d,"seats":2}' % number + TAIL % b"c" for number in range(1, 50)]


def test_broken_heads_cannot_make_up_for_each_other(monkeypatch):
    """The first two would join into one change, and the third is two."""
    heads = [b'{"before":null,"after":{"seats":5', b',"before":null', b'{"before":null}{"before":null,"after":{}']
    others = [b'{"before":null} null {"before":null', b"{", b"", b'{"payload":{"op":"t"},"before":null,"after":{}']
    broken = [heads, heads[:2] + others[:1], *([head] for head in others)]
    cases = [([head + TAIL % b"c" for head in some] + INSERTS, ["seats", "$delta"]) for some in broken]
    assert outcome(*cases[0])[1][0] == ["2"] * len(INSERTS)
    assert_same_without_short_cuts(cases, monkeypatch)


BLANKS = [*map(compact, [None, False, "", [], {}, {"scale": 2, "value": "AA=="}, *sorted(_ZEROS)])]
BLANKS += [b"0", b"-0", b"0.0", b"-0.000", b"0E5", b"0." + b"0" * 400 + b"1", b" 0", b'"\\u0030"', b'"0\\u002e0"']


def delete(old):
    return b'{"before":%s,"after":null' % old + TAIL % b"d"


@pytest.mark.parametrize("key", [b'"seats"', b'"after"', b'"seats" '])
def test_a_delete_with_only_its_key_is_found_among_whole_ones(key):
    whole = [delete(b'{"id":7,%s:3}' % key)] * 40
    for blank in BLANKS:
        batch = shaped("debezium", [delete(b'{"id":7,%s:%s}' % (key, blank)), *whole], ["id", "$delta"]).batch
        assert list(batch.unfollowed) == [0], blank


def test_a_delete_that_lacks_a_needed_column_is_found_among_whole_ones():
    deletes = [delete(b'{"id":7}'), *[delete(b'{"id":7,"seats":3}')] * 40]
    assert list(shaped("debezium", deletes, ["seats", "$delta"]).batch.unfollowed) == [0]


def test_usual_values_pass_the_quick_look():
    values = ["-1", "0.05", "-0.5", "true", '"é"', '"007"', '"0.50"', '"AA"', '"http://a:0"', '"2026-01-01T00:00:00Z"']
    assert surely_filled([delete(b'{"id":7,"x":%s}' % value.encode()) for value in values])


@pytest.mark.parametrize("start", [b'{"x":{"a":1}', b'{"before":{"before":{"a":1}', b'{"x":[{"a":1}'])
def test_the_quick_look_is_not_ended_by_another_object(start):
    assert not surely_filled([start + b',"after":null,"source":'])


@pytest.mark.parametrize("prefix", [b"", b"\0\0\0\0\1"])
def test_only_odd_changes_are_decoded_whole(prefix):
    decoder, others = ChangeDecoder(["op", "before", "after"], ["seats"], []), []
    values = [prefix + change for change in INSERTS] + [None, b"{}"]
    columns, _ = decoder.without_tails(values, lambda some: others.extend(some) or decoder.fields(some))
    assert others == [b"{}"] and all(column[-2] is None for column in columns.values())


def test_a_field_inside_an_unchanged_large_map_keeps_its_old_value():
    before, after = {"id": 1, "map": {"weight": 10}}, {"id": 1, "map": {UNAVAILABLE: UNAVAILABLE}}
    change = compact({"before": before, "after": after, "source": {"connector": "postgresql"}, "op": "u"})
    assert outcome([change], ["map.weight", "$delta"])[1] == [["10", "10"], ["-1", "1"]]


def test_a_tail_fits_where_only_digits_and_the_op_differ():
    def change(op=b"c", lsn=b"24", mark=b"0a:07", table=b"subs"):
        return b'{"after":{},"source":{"lsn":%s,"mark":"%s","table":"%s"},"op":"%s"}' % (lsn, mark, table, op)

    fitting = [change(), change(b"d", b"90", b"5a:00")] * 1000
    others = [change(lsn=b"07"), change(lsn=b"240"), change(table=b"sub5"), change(b'"'), change()[:-1], b""]
    _, ops, odd = tail_of(change()).cut(fitting + others)
    assert ops[:2000] == ["c", "d"] * 1000 and odd == list(range(2000, 2006))


@pytest.mark.parametrize(
    "end", [b',"after":{},"op":"c"}', b',"\\u006fp":"d","op":"c"}', b',"x":{"op":"c"}}', b',"op":"c"']
)
def test_a_tail_that_could_hide_something_is_not_skipped(end):
    assert tail_of(b'{"before":null,"source":{},"op":"c"}') and not tail_of(b'{"before":null,"source":{}' + end)
