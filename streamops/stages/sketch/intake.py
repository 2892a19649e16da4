"""Which rows of a batch each operator takes, why the others miss out, and the dead letters that say so."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from operators.inputs.item import Item
from operators.inputs.kind import Reading
from operators.inputs.where import Where
from operators.kernels.arrays import Array, run_starts
from streamops.pipeline.durations import Duration
from streamops.pipeline.model import OperatorConfig
from streamops.pipeline.settings import Source
from streamops.records.columns import Binding, TypedColumns
from streamops.records.rows import Rows
from streamops.records.values import shown
from streamops.stages.messages import DeadLetter
from streamops.stages.sketch.lateness import Reach
from streamops.stages.sketch.spans import Spans

GROUP_VALUE = Item(max_bytes=4096)

Fault = tuple[str, str]
"""The reason of a dead letter, and its detail."""


@dataclass
class Outcomes:
    by_source: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Records by (source, outcome): `ok`, `tombstone`, `empty` for one with no row, or its dead letter's reason."""
    by_operator: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Rows by (operator, outcome): `taken`, `filtered`, `skipped`, `invalid` or `late`."""

    def add(self, other: "Outcomes") -> None:
        self.by_source.update(other.by_source)
        self.by_operator.update(other.by_operator)


class Faults:
    """What became of each record of a batch. Of a record's rows, the first that an operator missed speaks for all."""

    def __init__(self, source: Source, rows: Rows, operators: list[OperatorConfig]) -> None:
        self._source, self._rows, batch = source, rows, rows.batch
        self.by_record: dict[int, dict[str, Fault]] = {}
        """And then by operator."""
        names = [operator.name for operator in operators]
        for record, why in batch.undecodable.items():
            value = batch.raw.values[record]
            self.by_record[record] = dict.fromkeys(names, ("undecodable", f"{why}: {shown(value)}"))
        for record, why in batch.refused.items():
            self.by_record.setdefault(record, dict.fromkeys(names, ("invalid", why)))
        self.incomplete: dict[str, str] = {}
        """Why each operator that follows a table has missed a change to it."""
        if not (self.by_record or batch.unfollowed):
            return
        for name in [operator.name for operator in operators if follows_table(operator, source)]:
            for record, why in batch.unfollowed.items():
                self.note(record, name, ("invalid", why))
            if missed := [record for record, faults in self.by_record.items() if name in faults]:
                self.incomplete[name] = self.by_record[min(missed)][name][1]

    def note(self, record: int, operator: str, fault: Fault) -> None:
        self.by_record.setdefault(record, {}).setdefault(operator, fault)

    def dead_letters(self, outcomes: Outcomes) -> dict[int, DeadLetter]:
        """By record. Counts the records too, so it comes once every operator has selected."""
        rows, counts, name = self._rows, outcomes.by_source, self._source.name
        raw, tombstones, faulty, empty = rows.batch.raw, rows.batch.tombstones, sorted(self.by_record), 0
        if rows.records is not None and (self._source.each or self._source.envelope):
            with_rows = rows.records[run_starts(rows.records)]
            empty = len(raw.values) - tombstones - len(np.union1d(with_rows, faulty) if faulty else with_rows)
            counts[name, "empty"] += empty
        counts[name, "tombstone"] += tombstones
        counts[name, "ok"] += len(raw.values) - tombstones - empty - len(faulty)
        if not faulty:
            return {}
        letters = {}
        places = zip(
            faulty, raw.keys(faulty), raw.partitions[faulty].tolist(), raw.offsets(faulty).tolist(), strict=True
        )
        for record, key, partition, offset in places:
            missed = self.by_record[record]
            reason, detail = _summed_up(tuple(missed.values()))
            origin = {"topic": self._source.topic, "partition": partition, "offset": offset}
            letters[record] = DeadLetter(key, raw.values[record], reason, detail, list(missed), origin)
            counts[name, reason] += 1
        return letters


class Intake:
    """Some rows of one source. Masks are None where every row passes, which is the common case."""

    def __init__(
        self,
        source: Source,
        rows: TypedColumns,
        bindings: list[Binding],
        times: Reading | None,
        faults: Faults,
        outcomes: Outcomes,
    ) -> None:
        """`bindings` are all that the source's operators read."""
        self._source, self._rows, self._times, self._faults, self._outcomes = source, rows, times, faults, outcomes
        readings = list(map(rows.read, bindings))
        self.columns = [reading.column for reading in readings]
        self._timed = None if times is None or times.missing is None else ~times.missing
        self._flawless = not rows.rows.batch.unfollowed and all(
            reading.missing is None and not reading.invalid for reading in ([*readings, times] if times else readings)
        )
        self._judged: dict[Where, tuple[Array, dict[int, str]]] = {}

    def select(
        self, operator: OperatorConfig, where: Where | None, spans: Spans | None, reach: Reach | None
    ) -> list[Array | None]:
        """A mask for each of the operator's updates."""
        passing: Array | None = None
        invalid: dict[int, str] = {}
        size = self._rows.rows.size
        if where:
            if where not in self._judged:
                self._judged[where] = where.evaluate(self._rows.read_one, size)
            passing, invalid = self._judged[where][0], self._judged[where][1].copy()
            size = self._size(passing)
            self._count(operator, "filtered", len(self._rows) - size - len(invalid))
        if self._flawless and not invalid and (spans is None or spans.late is None):
            self._count(operator, "taken", size)
            return [passing] * len(operator.updates[self._source.name])
        if (unfollowed := self._rows.rows.batch.unfollowed) and follows_table(operator, self._source):
            rows = np.flatnonzero(_both(passing, np.isin(self._records, list(unfollowed)))).tolist()
            invalid |= {row: unfollowed[self._records.item(row)] for row in rows}
        masks = [self._present(update.inputs, passing, invalid) for update in operator.updates[self._source.name]]
        for path in operator.group_by:
            self._read(Binding((path,), GROUP_VALUE), passing, invalid)
        if spans and self._times:
            _note_invalid(self._times, self._source.time or "the Kafka timestamp", passing, invalid)
            masks = [_both(mask, self._timed) for mask in masks]
        if invalid:
            valid = np.ones(len(self._rows), bool) if passing is None else passing.copy()
            passing, masks = valid, [valid if mask is passing else mask for mask in masks]
            for row, why in sorted(invalid.items()):
                valid[row] = False
                self._faults.note(self._records.item(row), operator.name, ("invalid", why))
            masks = [_both(mask, valid) for mask in masks]
        complete = _either(masks)
        if spans and reach and spans.late is not None:
            masks = self._drop_late(operator, spans, reach, complete, masks)
        self._count(operator, "invalid", len(invalid))
        if complete is not passing:
            self._count(operator, "skipped", self._size(passing) - self._size(complete))
        self._count(operator, "taken", self._size(_either(masks)))
        return masks

    @cached_property
    def _records(self) -> Array:
        return self._rows.rows.record_of_each()

    def _present(self, inputs: dict[str, Binding], passing: Array | None, invalid: dict[int, str]) -> Array | None:
        mask = passing
        for binding in inputs.values():
            missing = self._read(binding, passing, invalid).missing
            mask = mask if missing is None else _both(mask, ~missing)
        return mask

    def _read(self, binding: Binding, passing: Array | None, invalid: dict[int, str]) -> Reading:
        reading = self._rows.read(binding)
        if reading.invalid:
            _note_invalid(reading, ", ".join(binding.paths[:8]), passing, invalid)
        return reading

    def _drop_late(
        self, operator: OperatorConfig, spans: Spans, reach: Reach, complete: Array | None, masks: list[Any]
    ) -> list[Any]:
        in_time = np.less_equal(*spans.windows())
        late = np.flatnonzero(_both(complete, spans.late))
        behind, grace = (reach.at_each_record() - spans.times)[late].tolist(), Duration(self._source.grace_ms)
        for record, partly, delay in zip(self._records[late].tolist(), in_time[late].tolist(), behind, strict=True):
            closed = "some of its windows had closed" if partly else "its window had closed"
            why = (
                f"{closed}: it came {_rounded_up(delay)} behind its partition's time, and the source's grace is {grace}"
            )
            self._faults.note(record, operator.name, ("late", why))
        self._count(operator, "late", len(late) - np.count_nonzero(in_time[late]))
        return [_both(mask, in_time) for mask in masks]

    def _size(self, mask: Array | None) -> int:
        return len(self._rows) if mask is None else int(np.count_nonzero(mask))

    def _count(self, operator: OperatorConfig, outcome: str, rows: Any) -> None:
        if rows:
            self._outcomes.by_operator[operator.name, outcome] += int(rows)


def bindings_of(operators: list[OperatorConfig], source: str) -> list[Binding]:
    """Each once."""
    inputs = [binding for one in operators for update in one.updates[source] for binding in update.inputs.values()]
    return list(
        dict.fromkeys([*(Binding((path,), GROUP_VALUE) for one in operators for path in one.group_by), *inputs])
    )


def follows_table(operator: OperatorConfig, source: Source) -> bool:
    signed = any("delta" in update.inputs for update in operator.updates[source.name])
    return signed and source.envelope == "debezium"


def _rounded_up(milliseconds: int) -> Duration:
    """To within a tenth, so that it would serve as a grace."""
    unit = next(unit for unit in (86_400_000, 3_600_000, 60_000, 1000, 1) if milliseconds >= 10 * unit or unit == 1)
    return Duration(-(-milliseconds // unit) * unit)


@lru_cache(256)
def _summed_up(faults: tuple[Fault, ...]) -> Fault:
    reasons, details = zip(*faults, strict=True)
    return "invalid" if "invalid" in reasons else reasons[0], "; ".join(dict.fromkeys(details))


def _note_invalid(reading: Reading, name: str, passing: Array | None, invalid: dict[int, str]) -> None:
    for row, reason in reading.invalid.items():
        if passing is None or passing[row]:
            invalid.setdefault(row, f"{name} {reason}")


def _both(first: Array | None, second: Array | None) -> Any:
    return second if first is None else first if second is None or second is first else first & second


def _either(masks: list[Any]) -> Array | None:
    if len(masks) == 1:
        return masks[0]
    return None if any(mask is None for mask in masks) else np.logical_or.reduce(masks)
