"""What the library prints, as the command's output, has no escape codes from names."""

import pickle

import pytest
from helpers import random_systems, table_of

import cvrs_core as cv
from cvrs_core._simulators.command import CommandError

NAMES = ["red\x1b[31m", "bell\x07", "\u202eturned"]


@pytest.fixture
def data():
    return table_of(*random_systems(1, 3, 10, 1, spread=0), names=NAMES)


@pytest.mark.parametrize("analysis", [cv.decide, cv.screen, cv.compare])
def test_a_result_spells_them_out_and_keeps_the_real_names(analysis, data):
    result = analysis(data, best="max")
    assert r"red\x1b[31m" in str(result)
    assert not set(f"{result}{result!r}") & set("\x1b\x07\u202e")
    assert set(result.table.index) == set(NAMES)


def test_an_error_spells_them_out(data):
    with pytest.raises(cv.InputError) as raised:
        cv.decide(data, best="max", baseline="nobody\x1b")
    for error in (raised.value, CommandError("said \x1b", "")):
        assert r"\x1b" in str(error) and "\x1b" not in str(error)


def test_every_error_has_candidates():
    with pytest.raises(cv.InputError) as raised:
        cv.read("no such file.csv")
    assert raised.value.candidates == pickle.loads(pickle.dumps(raised.value)).candidates == ()


def test_a_reading_spells_them_out(data):
    reading = cv.read(
        data.to_frame().rename(columns={"system": NAMES[0]}), system=NAMES[0], output=data.output
    ).reading
    assert r"red\x1b[31m" in str(reading) and "\x1b" not in str(reading)
