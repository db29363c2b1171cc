"""Visitors' threads take turns, and none can hold the others up for good."""

import threading
import time

import pytest

from cvrs_core._base.pauses import pause
from cvrs_core._dashboard import scheduler


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(scheduler, "LONGEST_TURN", 60)
    monkeypatch.setattr(scheduler, "SHORTEST_TURN", 0)
    monkeypatch.setattr(scheduler, "_last", None)


def queued(work):
    """A thread that has joined the line."""

    def in_turn():
        with scheduler.turn():
            work()

    before, thread = scheduler._last, threading.Thread(target=in_turn)
    thread.start()
    while scheduler._last is before:
        time.sleep(0.001)
    return thread


def test_first_come_is_first_served():
    served = []
    with scheduler.turn(), scheduler.turn():
        waiting = [queued(lambda number=number: served.append(number)) for number in range(5)]
        assert not served
    for thread in waiting:
        thread.join()
    assert served == [0, 1, 2, 3, 4]


def test_a_long_loop_lets_those_waiting_go_first():
    served = []
    with scheduler.turn():
        queued(lambda: served.append("waiting"))
        pause()
        assert served == ["waiting"]


def test_a_turn_that_never_ends_is_passed_over(monkeypatch):
    monkeypatch.setattr(scheduler, "LONGEST_TURN", 0.01)
    served = threading.Event()
    with scheduler.turn():
        queued(served.set)
        assert served.wait(30)


def test_an_error_ends_the_turn():
    with pytest.raises(ZeroDivisionError), scheduler.turn():
        raise ZeroDivisionError
    served = threading.Event()
    queued(served.set)
    assert served.wait(30)
