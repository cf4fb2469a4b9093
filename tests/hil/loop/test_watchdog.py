import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

import hil
from hil.loop import watchdog


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(watchdog, "TICK", 0.01)
    for name in ("LONGEST_CALL", "LONGEST_REAL_CALL"):
        monkeypatch.setattr(watchdog, name, 0.1)


def spin():
    while True:
        pass


def retry():
    while True:
        try:
            time.sleep(100)
        except Exception:
            continue


def driver(hang, first=lambda: None):
    class Mine:
        def __init__(self, train, route, period):
            self.first = first

        def choose(self, view):
            self.first()
            self.first = lambda: None
            return hang() if view.speed > 3 else 5

    return Mine


def failed(result):
    assert [event["fault"] for event in result["faults"]] == ["driver_failed"]
    assert "did not return within 0.1 s (test_watchdog.py" in str(result["faults"])
    assert result["emergency_brakes"] == 1 and result.cycles["true_speed_kmh"][-1] == 0


@pytest.mark.parametrize("hang", [spin, retry, Event().wait])
def test_a_driver_that_never_returns_fails_and_the_train_is_braked(hang):
    failed(hil.sim("chapter", controller=driver(hang)))


def test_it_is_interrupted_outside_the_main_thread_too():
    with ThreadPoolExecutor(1) as pool:
        failed(pool.submit(hil.sim, "chapter", controller=driver(spin)).result(60))


def test_a_campaign_counts_it_and_goes_on(tmp_path):
    result = hil.campaign("chapter", controller=driver(spin), stops=2, jobs=1, state=tmp_path / "s")
    assert "driver_failed" in str(result.to_dict())


def test_a_slow_first_call_is_allowed():
    result = hil.sim("chapter", controller=driver(lambda: -9, lambda: time.sleep(0.3)))
    assert "driver_failed" not in str(result["faults"])


def test_a_suspended_process_is_not_blamed(monkeypatch):
    class Suspended(Event):
        def wait(self, timeout=None):
            return super().wait(timeout and 0.2)

    monkeypatch.setattr(watchdog.threading, "Event", Suspended)
    with watchdog.driver_watched(lambda: 9, False, pytest.fail, pytest.fail):
        time.sleep(0.5)


def test_one_that_cannot_be_interrupted_is_braked_for():
    braked, said = Event(), []
    with watchdog.driver_watched(lambda: 9 + braked.is_set(), True, braked.set, said.append):
        while not braked.is_set():
            try:
                braked.wait(10)
            except watchdog.DriverTimeout:
                continue
    assert "driver_failed" in said[0]
