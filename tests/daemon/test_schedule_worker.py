import json
import threading

from elscene.daemon.http import schedule_worker
from elscene.daemon.http.schedule_worker import ScheduleWorker
from elscene.engine.command_parser import Request
from elscene.engine.prepared_show import PreparedShow
from elscene.rehearsal.virtual_engine import VirtualEngine
from elscene.rehearsal.week_ahead import WeekAhead
from tests.support.brokers import until
from tests.support.shows import load

SHOW = """input shut = false
input price = "4.50"
scene day hold { set sign to text(price) }
while between("08:00", "18:00") and not(shut) play day"""


def test_it_works_again_only_for_what_matters_and_is_stale_meanwhile(monkeypatch, held):
    engine = VirtualEngine(PreparedShow(load(SHOW)), "show", 1_800_000_000 * 10**9)
    list(engine.start())
    work_out, may_finish, weeks = WeekAhead.work_out, threading.Event(), []

    def gated(ahead, cancelled):
        weeks.append(ahead)
        may_finish.wait()
        return work_out(ahead, cancelled)

    monkeypatch.setattr(WeekAhead, "work_out", gated)
    monkeypatch.setattr(schedule_worker, "_STALE_AFTER_S", 0.2)
    worker = ScheduleWorker(None)
    held.callback(worker.close)
    held.callback(may_finish.set)

    def followed(condition):
        until(lambda: worker.follow(engine) or condition())

    def coming():
        return worker.message and json.loads(worker.message)["schedule"]["coming"]

    may_finish.set()
    followed(lambda: coming() and not worker.is_stale)
    may_finish.clear()
    engine.receive(Request("input/price", b"5.00"), None, [])
    until(lambda: worker.is_stale)
    followed(lambda: not worker.is_stale)
    assert len(weeks) == 1
    engine.receive(Request("input/shut", b"on"), None, [])
    followed(lambda: worker.is_stale and len(weeks) == 2)
    assert coming()
    may_finish.set()
    followed(lambda: coming() == [] and not worker.is_stale)
