"""An ordinary day, one story at a time, with real workers on the simulated Kafka."""

import json
import logging
from dataclasses import replace

import pytest

from streamops.errors import Failure
from streamops.kafka.admin import Admin
from streamops.kafka.reader import Reader
from streamops.kafka.transactions import Outbox
from streamops.monitoring.status import Status
from streamops.pipeline.load import parse_pipeline
from streamops.worker import control
from streamops.worker.startup import Startup
from streamops.worker.worker import State, Worker
from tests.simulation.kafka.clients import SimulatedClients
from tests.simulation.kafka.link import Link
from tests.simulation.scheduler import EPOCH
from tests.stored.running import Patient, results

TOTAL, MINUTES = {"type": "count"}, {"type": "count", "window": "1m"}
HOUR, DAY_SECONDS = 3_600_000, 86_400


def file(source=(), **operators):
    sources = {"events": {"topic": "a", "time": "time", "grace": "1s", **dict(source)}}
    return parse_pipeline(json.dumps({"name": "day", "shards": 2, "sources": sources, "operators": operators}))


class Day:
    def __init__(self):
        self.cluster, self.workers = Patient(), []
        self.clock = self.cluster.clock
        for topic in "ab":
            self.cluster.create(topic, 2)

    def send(self, records, topic="a", partitions=(0, 1)):
        for number, record in enumerate(records):
            log = self.cluster.log(topic, partitions[number % len(partitions)])
            log.append(None, json.dumps(record).encode(), None, self.clock.now())

    def start(self, pipeline, **options):
        status = Status(pipeline, self.clock)
        self.workers.append(Worker(pipeline, status, clients=self.clients(), clock=self.clock, **options))
        return self.workers[-1]

    def clients(self):
        return SimulatedClients(Link(self.cluster))

    def wait(self, seconds=15):
        until = self.clock.elapsed() + seconds
        while self.clock.elapsed() < until:
            for worker in self.workers:
                worker.step()
            self.clock.sleep(0.2)

    def stop(self, worker):
        self.workers.remove(worker)
        worker.finish()

    def run(self, pipeline):
        worker = self.start(pipeline)
        self.wait()
        self.stop(worker)

    def startup(self, pipeline):
        clients = self.clients()
        return Startup(pipeline, clients, Admin(clients), self.clock)

    def edit_manifest(self, pipeline, edit):
        clients, outbox, startup = self.clients(), Outbox(), self.startup(pipeline)
        stored = control.read_control(clients, admin := Admin(clients), self.clock, pipeline)
        positions = control.starting_positions(admin, pipeline, startup.topics, stored)
        control.write_control(outbox, pipeline, startup.layout, stored, edit(stored.manifest), positions)
        control.lock(clients, pipeline, startup.layout).commit(outbox)

    def results(self, operator):
        return [result for result in results(self.cluster, file(total=TOTAL)) if result["operator"] == operator]

    def counted(self, operator):
        return sum(result["count"] for result in self.results(operator))

    def stored(self, operator):
        newest = {entry.key: entry.value for entry in self.cluster.committed("day-checkpoints")}
        return [key for key, value in newest.items() if value and f"/{operator}@".encode() in key]


@pytest.fixture
def day(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("streamops"), "propagate", True)
    return Day()


def two_hours(count, field="time"):
    return [{field: EPOCH - 2 * HOUR + 2 * HOUR * n // count, "rows": [1]} for n in range(count)]


@pytest.mark.parametrize("mend", ["rename", "reset"])
@pytest.mark.parametrize("change", [{"topic": "b"}, {"time": "sent"}, {"fields": {"time": "sent"}}], ids=str)
def test_event_time_starts_again_with_another_topic_or_time(day, change, mend):
    day.send([{"time": EPOCH}] * 10)
    day.run(file(one=MINUTES, two=MINUTES, total=TOTAL) if "topic" not in change else file(one=MINUTES, two=MINUTES))
    names = ["one", "two"] if mend == "reset" else ["three", "four"]
    changed = file(change, **dict.fromkeys(names, MINUTES), **{} if "topic" in change else {"total": TOTAL})
    for name in names if mend == "reset" else ():
        day.edit_manifest(changed, lambda stored, name=name: stored.with_reset(changed, name, day.clock.now()))
    day.send(two_hours(700, "time" if "topic" in change else "sent"), change.get("topic", "a"))
    day.run(changed)
    for name in names:
        assert sum(result["count"] for result in day.results(name) if "since" in result) == 700
    assert day.cluster.committed("day-dead-letters") == []


def test_event_time_carries_on_with_any_operator_that_does(day):
    day.send([{"time": EPOCH}] * 2)
    day.run(file(one=MINUTES))
    day.run(file(one=MINUTES, two=MINUTES))
    day.send([{"time": EPOCH - HOUR}] * 2)
    day.run(file(two=MINUTES))
    assert day.counted("two") == 0 and len(day.cluster.committed("day-dead-letters")) == 2


def test_a_partition_of_heartbeats_holds_no_window_open(day):
    day.start(file(views=MINUTES))
    for _ in range(30):
        day.send([{"time": day.clock.now()}], partitions=[0])
        day.send([{"heartbeat": True}], partitions=[1])
        day.wait(5)
    assert [result["final"] for result in day.results("views")] == [True, True, False]


def test_a_backfill_beside_a_partition_that_was_never_written_opens_few_windows(day, monkeypatch):
    monkeypatch.setattr("streamops.stages.sketch.event_time._CROWDED_BYTES", 0)
    read = Reader.read
    monkeypatch.setattr(Reader, "read", lambda reader, timeout, *_: read(reader, timeout, 20))
    day.send(({"time": EPOCH - 60_000 * n} for n in range(500, 0, -1)), partitions=[0])
    day.start(file(views=MINUTES))
    day.wait(25)
    assert 0 < len(day.results("views")) < 100
    day.wait(40)
    assert day.counted("views") == 500 and day.cluster.committed("day-dead-letters") == []


def test_a_worker_with_the_old_file_changes_nothing_while_the_new_one_is_down(day, caplog):
    old, new = file(total=TOTAL), file(total=TOTAL, added=TOTAL)
    day.run(old)
    day.send([{}] * 10)
    day.run(new)
    stale = day.start(old)
    day.send([{}] * 5)
    day.wait()
    assert stale.state is State.STANDING_BY and "streamops rollback FILE" in caplog.text
    day.run(new)
    [added] = day.results("added")
    assert (added["count"], "incomplete" in added) == (15, False)
    with pytest.raises(Failure, match="a newer pipeline file has taken over"):
        day.start(old, stop_at_end=True).step()


def test_a_rollback_needs_no_stop_and_can_be_undone(day):
    old, new = file(total=TOTAL), file(total=TOTAL, added=TOTAL)
    first = day.start(old)
    day.wait()
    second = day.start(new)
    for pipeline, running, standing_by in [(None, second, first), (old, first, second), (new, second, first)]:
        if pipeline:
            day.startup(pipeline).roll_back()
        day.wait()
        day.send([{}] * 10)
        day.wait()
        assert (running.state, standing_by.state) == (State.RUNNING, State.STANDING_BY)
    [added] = day.results("added")
    assert (day.counted("total"), added["count"], added["incomplete"]) == (30, 20, True)


@pytest.mark.parametrize(("days", "count"), [(6, 15), (8, 5)])
def test_a_removed_operators_state_is_kept_for_a_week(day, caplog, days, count):
    without = file(total=TOTAL)
    day.send([{}] * 10)
    day.run(file(total=TOTAL, lost=TOTAL))
    day.send([{}] * 100)
    day.run(without)
    assert "WARNING" in next(line for line in caplog.text.splitlines() if "lost was removed" in line)
    day.clock.sleep(days * DAY_SECONDS)
    day.run(without)
    assert bool(day.stored("lost")) == (days < 7)
    day.send([{}] * 5)
    day.run(file(total=TOTAL, lost=TOTAL, another=TOTAL))
    [lost] = day.results("lost")
    assert lost["count"] == count and lost["incomplete" if days < 7 else "since"]


def test_an_operator_that_comes_back_counts_its_topic_only_once(day):
    day.send([{}] * 10)
    day.run(first := file(total=TOTAL))
    day.run(file({"topic": "b"}, other=TOTAL))
    day.send([{}] * 5)
    day.startup(first).roll_back()
    day.run(first)
    assert day.counted("total") == 15


def test_a_released_manifest_is_adopted_with_a_warning_where_the_reading_has_changed(day, caplog):
    pipeline = file(total=TOTAL, errors=TOTAL | {"where": {"status": {"gte": "500"}}})
    day.send([{"status": 503}] * 4)
    day.run(pipeline)

    def as_released(stored):
        kept = ("meaning", "generation", "since")
        return replace(stored, operators={n: {key: e[key] for key in kept} for n, e in stored.operators.items()})

    day.edit_manifest(pipeline, as_released)
    day.send([{"status": 503}] * 4)
    day.run(pipeline)
    day.run(pipeline)
    [warning] = [line for line in caplog.messages if "comes from a release" in line]
    assert "the state of errors" in warning and "compared status with 500 as text" in warning
    assert day.counted("errors") == 8 and day.startup(pipeline).record_file().version == 1
    with pytest.raises(Failure, match="the source's format was"):
        day.run(file({"format": "msgpack"}, total=TOTAL))


@pytest.mark.parametrize(("topic", "number"), [("a", 1), ("day-partials", 0), ("day-checkpoints", 2)])
def test_the_transaction_that_a_worker_waits_behind_is_named_once(day, caplog, topic, number):
    day.run(pipeline := file(total=TOTAL))
    log = day.cluster.log(topic, number)
    offset = log.end
    log.append(b"key", b"value", None, day.clock.now(), day.cluster.begin())
    day.start(pipeline)
    day.wait(60)
    [warning] = [line for line in caplog.messages if "find-hanging" in line]
    assert f"abort --topic {topic} --partition {number} --start-offset {offset}`" in warning
