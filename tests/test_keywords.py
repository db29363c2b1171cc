"""An editor can complete every keyword of the public functions, and `help` explains it."""

import inspect
import re
from typing import Unpack, get_args, get_origin, get_type_hints

import pytest

import cvrs_core as cv
from cvrs_core._analyses.keywords import SETTINGS
from cvrs_core._analyses.methods import METHODS
from cvrs_core._studies import settings

RUNNING = {"seed", "workers", "executor", "checkpoint", "progress", "timeout"}


def public():
    for name in cv.__all__:
        if inspect.isfunction(found := getattr(cv, name)):
            yield name, found
        elif inspect.isclass(found):
            for member, value in inspect.getmembers(found):
                if member[0] != "_" and (inspect.isfunction(value) or inspect.ismethod(value)):
                    yield f"{name}.{member}", value


def keywords(function):
    found = set()
    for name, item in inspect.signature(function).parameters.items():
        if item.kind == item.VAR_KEYWORD:
            assert get_origin(item.annotation) is Unpack, f"**{name} is not typed"
            found |= get_type_hints(get_args(item.annotation)[0]).keys()
        elif item.kind == item.KEYWORD_ONLY:
            assert item.annotation is not item.empty, f"{name} is not typed"
            found.add(name)
    return found


@pytest.mark.parametrize(("name", "function"), list(public()), ids=list(dict(public())))
def test_every_keyword_is_typed_and_named_in_the_docstring(name, function):
    keywords(function)
    text = inspect.getdoc(function) or ""
    missing = {
        keyword
        for keyword, item in inspect.signature(function).parameters.items()
        if item.kind in (item.KEYWORD_ONLY, item.VAR_KEYWORD)
        and not re.search(rf"``{keyword}\b|^ +(\w+, )*{keyword}(, \w+)*:", text, re.MULTILINE)
    }
    assert not missing


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_methods_options_are_keywords_of_its_function(method):
    assert method.options.keys() <= keywords(getattr(cv, method.analysis))


def test_functions_that_hand_settings_on_list_exactly_those_of_the_table():
    of_methods = SETTINGS.keys() - {"half_width", "method"}
    assert keywords(cv.evaluate) - RUNNING - {"method", "trials"} == of_methods
    assert keywords(cv.sweep) - RUNNING - {"methods", "factor", "values", "trials"} == of_methods
    assert keywords(cv.Study.with_settings) == set(settings.SETTINGS)
    assert keywords(cv.suggest_controls) == keywords(cv.decide) - RUNNING
    assert keywords(cv.reread) < keywords(cv.read)
