"""A study counts its own looks."""

import io
from urllib.parse import parse_qsl

import pandas as pd
import pytest
from helpers import ROOT, SAMPLES

import cvrs_core as cv
from cvrs_core._studies.edits import with_looks_of_earlier, with_undo_record, without_last_addition
from cvrs_core._studies.keeping import Keeper
from cvrs_core._studies.links import example_study, query_of, study_from_query
from cvrs_core._studies.queries import with_method_of
from cvrs_core._studies.snippets import snippet_of
from cvrs_core._studies.what_if import question_settings, smaller_delta_decisions

FORMATS = ROOT / "tests" / "formats"
RUNS = (
    cv.models.Inventory().sample(40, seed=3).to_frame().set_axis(["policy", "rep", "cost", "demand"], axis=1)
)
QUESTION = {"method": "decide", "best": "min", "delta": 0.5}


def rows(n):
    return RUNS[RUNS["rep"] <= n]


def table(n, **columns):
    return cv.read(rows(n), output="cost", **columns)


def study_of(n=10, **settings):
    return cv.Study(table(n), settings=QUESTION | settings)


def reopened(study):
    return cv.load(io.BytesIO(study.to_bytes()))


def added(study, n):
    return with_undo_record(study, study.add_rows(rows(n)), "more.csv")


def caveats(study):
    return [caveat.code for caveat in study.result.guarantee.caveats]


@pytest.mark.parametrize(
    "grow",
    [
        lambda study: study.add_rows(rows(20)),
        lambda study: study.with_data(table(20)),
        lambda study: study.with_data(cv.add_rows(study.source, rows(20))),
        lambda study: with_method_of(study.with_settings(method="nsgs").add_rows(rows(20)), "decide", None),
        lambda study: (
            study.with_settings(method="nsgs").add_rows(rows(20)).as_planned().with_settings(method="decide")
        ),
    ],
)
def test_added_rows_are_the_next_look(grow):
    result = reopened(grow(study_of(look=1))).result
    assert result.look == 2
    grown = cv.add_rows(table(10), rows(20))
    pd.testing.assert_frame_equal(result.table, cv.decide(grown, **QUESTION, look=2).table)
    assert grow(study_of()).result.look is None


def test_the_same_rows_or_another_question_are_no_new_look():
    study = study_of(look=3).with_data(table(10)).with_settings(delta=2)
    assert study.with_data(cv.reread(study.source, output="demand")).result.look == 3


def test_a_look_that_the_study_counted_cannot_be_set_back():
    assert reopened(study_of(look=1).add_rows(rows(20))).with_settings(look=1).result.look == 2


def test_undoing_gives_back_the_answer_but_not_the_risk():
    first = study_of(look=1)
    back = reopened(without_last_addition(reopened(added(first, 20))))
    assert back.result.to_dict() == first.result.to_dict()
    assert back.add_rows(rows(30)).result.look == 3
    assert back.with_settings(final=True).result.look == 3


def test_rows_after_a_final_look_lose_the_proof_for_good():
    last = study_of(look=1, final=True)
    assert caveats(last) == caveats(without_last_addition(added(last, 20))) == []
    for before in (last, reopened(last.with_settings(final=None)), without_last_addition(added(last, 30))):
        later = reopened(before.add_rows(rows(40))).with_settings(final=None, delta=5)
        assert caveats(later) == caveats(later.with_settings(look=None)) == ["runs-after-final"]
        assert "not proved" in later.result.sentence
    assert "cv.load" in snippet_of(later.result).python


def test_a_study_of_driven_rows_keeps_their_last_look():
    driven = cv.decide(cv.models.Inventory(crn=False), delta=0.5, look=1, seed=2)
    assert driven.look > 1
    again = reopened(cv.Study(driven.data, settings=driven.settings)).result
    assert (again.look, again.worst_gap) == (driven.look, pytest.approx(driven.worst_gap))
    assert question_settings(driven)["look"] == driven.look


def test_no_closer_answer_is_offered_once_no_more_runs_can_follow():
    assert smaller_delta_decisions(study_of(look=1, delta=None).result)
    assert not smaller_delta_decisions(study_of(final=True, delta=None).result)


def test_advice_and_control_offers_forecast_what_the_decision_does():
    data, question = table(20), {"best": "min", "delta": 0.5, "look": 2}
    result = cv.decide(data, **question)
    further = result.forecast - result.replications
    assert cv.advise(data, **question).table.set_index("method")["further"]["decide"] == further
    assert cv.suggest_controls(data, **question).further_runs == further
    assert cv.suggest_controls(data, **question, final=True).further_runs is None


def test_a_table_goes_on_from_a_kept_study_with_its_first_rows(tmp_path):
    keeper = Keeper(tmp_path, None)
    keeper.keep(study_of(look=1).add_rows(rows(20)))
    keeper.keep(keeper.open(keeper.key).with_settings(final=True))
    kept = list(Keeper(tmp_path, keeper.token).tables_up_to(table(20)))

    def after(data):
        study = with_looks_of_earlier(cv.Study(data, settings=QUESTION | {"look": 1}), kept)
        assert (study.source.fingerprint, study.source._origin) == (data.fingerprint, data._origin)
        return study.result.look, caveats(study)

    assert after(table(20)) == (2, [])
    assert after(table(30, controls={"demand": 25})) == (3, ["runs-after-final"])
    fewer_systems = rows(25)[rows(25)["policy"] != RUNS["policy"].iloc[0]]
    assert after(cv.read(fewer_systems, output="cost")) == (3, ["runs-after-final"])
    assert after(cv.read(SAMPLES / "inventory_completed.csv", output="cost")) == (1, [])


def test_new_links_count_looks_and_earlier_ones_do_not():
    link = dict(parse_qsl(query_of(example_study(cv.models.Inventory()))))
    assert study_from_query(link).settings["look"] == 1
    assert "look" not in study_from_query({"example": "inventory", "delta": "1", "uses": "delta"}).settings


def test_stored_studies_keep_their_way_of_counting():
    earlier = cv.load(FORMATS / "study_2_decision.cvrs")
    assert earlier.result.look is None
    assert earlier.with_settings(look=1).result.look == len(earlier.data._origin) > 1
    study = cv.load(FORMATS / "study_3_looks.cvrs")
    assert (study.result.look, caveats(study)) == (3, ["runs-after-final"])
    assert (
        without_last_addition(study).result.look,
        without_last_addition(study).result.final,
        caveats(without_last_addition(study)),
    ) == (2, True, [])
