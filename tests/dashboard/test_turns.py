"""Visitors' threads take turns, and none can hold the others up for good."""

import threading
import time

import pytest

from cvrs_core._base.pauses import pause
from cvrs_core._dashboard import turns


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 60)
    monkeypatch.setattr(turns, "SHORTEST_TURN", 0)
    monkeypatch.setattr(turns, "_last", None)


def queued(work):
    """A thread that has joined the line."""

    def in_turn():
        with turns.turn():
            work()

    before, thread = turns._last, threading.Thread(target=in_turn)
    thread.start()
    while turns._last is before:
        time.sleep(0.001)
    return thread


def test_first_come_is_first_served():
    served = []
    with turns.turn(), turns.turn():
        waiting = [queued(lambda number=number: served.append(number)) for number in range(5)]
        assert not served
    for thread in waiting:
        thread.join()
    assert served == [0, 1, 2, 3, 4]


def test_a_long_loop_lets_those_waiting_go_first():
    served = []
    with turns.turn():
        queued(lambda: served.append("waiting"))
        pause()
        assert served == ["waiting"]


def test_a_turn_that_never_ends_is_passed_over(monkeypatch):
    monkeypatch.setattr(turns, "LONGEST_TURN", 0.01)
    served = threading.Event()
    with turns.turn():
        queued(served.set)
        assert served.wait(30)


def test_an_error_ends_the_turn():
    with pytest.raises(ZeroDivisionError), turns.turn():
        raise ZeroDivisionError
    served = threading.Event()
    queued(served.set)
    assert served.wait(30)
