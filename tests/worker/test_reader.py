"""A batch of messages: its size, and its runs of one partition."""

import pytest

from streamops.kafka.reader import KafkaRecords, Reader
from tests.simulation.kafka.consumer import Entry, Message
from tests.simulation.test_operations import TOTAL, Day, file


@pytest.mark.parametrize("other", [1, 255, 256, 70_000])
def test_runs_name_their_partitions_however_many_a_topic_has(other):
    partitions = [0, 0, other, 0, other, other]
    records = KafkaRecords([Message(("t", p), Entry(n, None, b"", None, 0, None)) for n, p in enumerate(partitions)])
    assert records.runs == [(0, 0, 2), (other, 2, 3), (0, 3, 4), (other, 4, 6)]
    assert records.partitions.tolist() == partitions and records.next_offsets() == {0: 4, other: 6}


@pytest.mark.parametrize(
    ("source", "padding", "first", "later"),
    [
        ({}, 0, 2621, 2496),
        ({}, 300, 2621, 1456),
        ({}, 5000, 2621, 1000),
        ({"fields": {"y": "upper(x)"}}, 300, 4000, 4000),
        ({"each": "x"}, 300, 1310, 728),
        ({"each": "x"}, 5000, 1310, 200),
    ],
)
def test_a_batch_is_sized_by_its_records_and_its_steps(source, padding, first, later, monkeypatch):
    asked, read = [], Reader.read

    def noting_inputs(reader, *arguments):
        if ("a", 0) in reader.reading:
            asked.append(arguments[1])
        return read(reader, *arguments)

    monkeypatch.setattr(Reader, "read", noting_inputs)
    day = Day()
    day.send([{"time": 1, "x": "x" * padding}] * 3)
    day.run(file(source, total=TOTAL | {"group_by": ["y"]}))
    assert (asked[0], asked[-1]) == (first, later)
