"""The textbook pages: linked parts of α, figures that agree, and studies made for another question."""

import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import SAMPLES, random_systems, table_of
from hypothesis import given
from hypothesis import strategies as st
from visits import checked, labelled, open_page, said, show, unfolded

import cvrs_core as cv
from cvrs_core._analyses.choose_controls import BOTH, CONTROLS, PAIRING, pair_noise
from cvrs_core._analyses.methods import METHODS
from cvrs_core._analyses.planning import VARIANTS, saving_against_rinott, total_without_controls
from cvrs_core._dashboard.frame import PAGES
from cvrs_core._dashboard.lessons import LESSONS
from cvrs_core._procedures.error_split import balanced_shares, rescaled
from cvrs_core._studies.links import example_study
from cvrs_core._studies.queries import comparison_of, study_as_shown, with_method, with_plan_fixed

STEPS = ("Screening", "Sample sizes", "Diagnostics", "Selection", "Compare", "Best mean")
INVENTORY = cv.Study(cv.models.Inventory(), settings={"delta": 1, "n0": 10}, finished=False)
RUNS = cv.models.Inventory().sample(20, seed=1)


@given(
    name=st.sampled_from(["tns-i", "tns-p", "nsgs", "nelson-staum"]),
    error=st.floats(1e-5, 0.4999),
    wanted=st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3),
    held=st.integers(0, 1),
)
def test_linked_parts_spend_exactly_the_risk(name, error, wanted, held):
    rule = METHODS[name].split
    shares = balanced_shares(rule, error, wanted[: len(rule.parts)], rule.parts[held])
    for risk, parts in ((error, shares), (error / 2, rescaled(rule, error / 2, shares))):
        rule.split(risk, parts)
        spent = 1 - (1 - parts[0]) * (1 - sum(parts[1:])) if name == "tns-i" else sum(parts)
        assert spent == pytest.approx(risk)


def test_no_edit_of_a_part_or_the_confidence_ends_in_an_error():
    app = open_page("Sample sizes", INVENTORY.with_settings(method="decide"))
    checked(labelled(app.checkbox, "Split the risk").check())
    for label, value in (("α₀", 0.02), ("α₁", 0.025)):
        checked(labelled(app.number_input, label).set_value(value))
    assert app.session_state["study"].settings["alpha_split"] == pytest.approx([0.02, 0.025, 0.005])
    edits = [("Confidence", value) for value in (99, 100, 0.95, -3, 99.999, None)]
    for label, value in [*edits, ("α₀", 7.0), ("α₁", None), ("α₂", 0.0), ("α₁", -1.0), ("Confidence", 50.1)]:
        checked(labelled(app.number_input, label).set_value(value))
        assert app.metric and not app.error, (label, value)


def test_a_split_follows_a_confidence_that_was_raised_elsewhere():
    app = open_page("Screening", INVENTORY.with_settings(alpha_split=[0.02, 0.02, 0.01], confidence=0.99))
    assert app.session_state["study"].settings["alpha_split"] == pytest.approx([0.004, 0.004, 0.002])
    assert not app.error


def test_the_variant_is_chosen_by_name_and_marked():
    app = open_page("Screening", INVENTORY)
    for name in VARIANTS:
        checked(labelled(app.radio, "Screening variant").set_value(name))
        kept = app.session_state["study"].result.subset
        table = app.table[-1].value.map(lambda cell: cell.replace("\\", ""))
        (row,) = table[table["Variant"].str.contains("in use")].itertuples(index=False)
        assert row[:2] == (f"{METHODS[name].short_label}, in use", str(len(kept)))


@pytest.mark.parametrize(
    "study",
    [
        INVENTORY.with_settings(alpha_split=[0.04, 0.005, 0.005]),
        replace(INVENTORY.with_settings(method="anytime"), finished=True),
        cv.Study(RUNS, settings={"best": "min", "delta": 0.5, "alpha_split": [0.04, 0.005, 0.005]}),
    ],
)
def test_figures_on_sample_sizes_agree(study):
    app = unfolded(open_page("Sample sizes", study), "What other methods would cost")
    table = app.table[-1].value.map(lambda cell: cell.replace("\\", ""))
    (listed,) = table[table["Method"].str.contains("in use")].iloc[:, 1]
    assert listed == app.metric[0 if "Runs in all" in table else 1].value


def test_runs_saved_has_one_yardstick():
    settings = {"best": "min", "delta": 0.5}
    rinott = cv.select(RUNS, method="rinott", **settings).planned
    for name in ("tns-p", "nsgs", "nelson-staum", "anytime"):
        app = open_page("Sample sizes", cv.Study(RUNS, settings=settings | {"method": name}))
        assert re.search(f"Rinott's procedure( on plain averages)? would take {rinott:,} ", said(app))
    bare = cv.select(RUNS, controls=[], **settings)
    assert (
        "plain averages" not in saving_against_rinott(bare).sentence and total_without_controls(bare) is None
    )
    assert total_without_controls(cv.select(RUNS, **settings)) == bare.planned


def test_the_noise_left_in_a_pair_matches_its_exact_value():
    model = cv.models.Normal(
        means=(0, 1), control_sd=2, residual_sd=1, control_correlation=0.5, residual_correlation=0.8
    )
    data = model.sample(5000, seed=1)
    left = pair_noise(data, data.systems[0]).table.iloc[0]
    assert left[[CONTROLS, PAIRING, BOTH]].tolist() == pytest.approx([0.2, 0.44, 0.04], rel=0.1)


def _unequal():
    outputs, _ = random_systems(1, 3, 30, 0)
    return table_of([rows[:n] for rows, n in zip(outputs, (30, 25, 20), strict=True)])


def _small_grid():
    rows = pd.read_csv(SAMPLES / "hospital_grid.csv").query("nurses == 3 and cubicles >= 7 and doctors >= 4")
    return cv.read(rows, output="wait").across("demand")


_LIMITED = {
    "method": "decide",
    "output": "cost",
    "best": "min",
    "limits": {"wait": cv.AtMost(5, tolerance=0.5)},
}


@pytest.mark.parametrize(
    "study",
    [
        example_study(cv.models.Staffing()),
        cv.Study(cv.models.Staffing(), settings=_LIMITED, finished=False),
        cv.Study(RUNS, settings={"method": "decide", "best": "min", "delta": "2%"}),
        cv.Study(RUNS, settings={"method": "tns-i", "best": "min", "delta": "2%"}),
        cv.Study(_unequal()),
        cv.Study(_small_grid(), settings={"method": "decide", "look": 1}),
        cv.Study(cv.read(SAMPLES / "clinic_log.csv", summarize="p95(wait)"), settings={"look": 1}),
    ],
    ids=[
        "staffing",
        "limits",
        "percentage",
        "percentage for a paper",
        "unequal and unset",
        "conditions",
        "log",
    ],
)
@pytest.mark.parametrize("label", STEPS)
def test_each_step_asks_in_one_click_for_what_it_lacks(study, label):
    app = open_page(label, study)
    for _ in range(3):
        if asked := [b for b in app.button if re.match("Use (δ|the first|a width)|Smaller is", b.label)]:
            checked(asked[0].click())
    assert not app.error and app.get("plotly_chart")


@pytest.mark.parametrize("source", [RUNS, cv.models.Inventory()], ids=["table", "model"])
def test_excluded_systems_are_in_no_step(source):
    gone = RUNS.systems[1]
    study = cv.Study(source, settings={"best": "min", "delta": 1, "exclude": [gone]}, finished=False)
    app = open_page("Screening", study)
    for label in STEPS:
        show(app, label)
        assert not app.error and not any(np.isin(gone, frame.value.astype(str)) for frame in app.dataframe)
        assert not any(gone in box.options for box in app.selectbox)
    table = unfolded(show(app, "Sample sizes"), "What other methods would cost").table[-1].value
    rinott = study.with_settings(method="rinott").result
    runs = rinott.planned if "Runs in all" in table else sum(rinott.needed.values())
    assert table[table["Method"].str.startswith("Rinott")].iloc[0, 1].replace("\\", "") == f"{runs:,}"


def test_the_lab_asks_every_method_the_same_question():
    limits, gone = {"cost": cv.AtMost(4200)}, "One picker fewer"
    settings = {"delta": 1, "limits": limits, "exclude": [gone]}
    app = open_page("Lab", cv.Study(cv.models.Staffing(), settings=settings))
    checked(labelled(app.number_input, "Trials").set_value(2))
    checked(labelled(app.selectbox, "Model").set_value("staffing"))
    assert "decide" in app.multiselect[0].value and "cannot take the study's limits" in said(app)
    for methods, limited in ((["decide", "nsgs"], False), (["decide"], True)):
        checked(app.multiselect[0].set_value(methods))
        checked(app.button(key="run-experiment").click())
        rows = app.session_state["lab-result"][3]
        assert [("limits" in row.settings, gone in row.table.index) for row in rows] == [
            (limited, False)
        ] * len(methods)


def test_each_variant_keeps_its_split_until_another_is_typed():
    def split_of(variant):
        checked(labelled(app.radio, "Screening variant").set_value(variant))
        return app.session_state["study"].settings["alpha_split"]

    own = [0.03, 0.015, 0.005]
    app = open_page("Screening", INVENTORY.with_settings(alpha_split=own))
    assert split_of("all-pair") == own
    assert split_of("sample-mean") == pytest.approx([0.03, 0.02])
    assert split_of("best-bet") == own
    split_of("sample-mean")
    checked(labelled(app.number_input, "α₀").set_value(0.01))
    assert split_of("best-bet") == pytest.approx([0.01, 0.02, 0.02], abs=2e-3)
    assert app.session_state["study"].settings["alpha_split"][0] == 0.01
    saved = cv.load(io.BytesIO(app.session_state["study"].to_bytes()))
    assert with_method(saved, method="nsgs").settings["alpha_split"] == pytest.approx([0.01, 0.04])
    checked(labelled(app.selectbox, "Method").set_value("kn"))
    checked(labelled(app.number_input, "Confidence").set_value(90.0))
    assert split_of("sample-mean") == pytest.approx([0.02, 0.08])
    checked(labelled(app.checkbox, "Split the risk").uncheck())
    checked(labelled(app.radio, "Screening variant").set_value("best-bet"))
    assert "alpha_split" not in app.session_state["study"].settings


def test_compare_does_not_doubt_that_an_examples_runs_are_independent():
    app = open_page("Compare", example_study(cv.models.Staffing()))
    assert "After the controls" in said(app) and "depends on the one before" not in said(app)


def test_with_conditions_every_total_counts_runs():
    data, settings = _small_grid(), {"best": "min", "delta": 0.01}
    rinott = cv.select(data, method="rinott", **settings)
    assert saving_against_rinott(cv.select(data, **settings)).plain_total == rinott.planned
    race = cv.select(data, method="kn", best="min", delta=0.001)
    assert race.needed and race.forecast >= race.planned
    further = cv.advise(data, **settings).table.set_index("method")["further"]
    assert further["rinott"] == rinott.plan["replications"].sum() > 0


def test_ssps_can_be_chosen_and_leaves_the_study_alone():
    app = checked(labelled(open_page("Screening", INVENTORY).radio, "Screening variant").set_value("ssps"))
    alone = cv.screen(INVENTORY.base_data, best="min", method="ssps", delta=1, confidence=1 - 0.05 / 3)
    assert alone.sentence in said(app) and app.session_state["study"] is INVENTORY
    loser = next(iter(alone.eliminated_by))
    app.session_state["working-system"] = loser
    last = unfolded(app, "Show the working").code[-1].value
    assert float(last.split("= ")[-1]) == pytest.approx(alone.table["threshold"][loser], rel=1e-5)


def _with_rows(study, rows):
    return with_plan_fixed(study).add_rows(rows.to_frame())


@pytest.mark.parametrize("method", [None, "decide", "tns-i", "kn"])
def test_added_rows_finish_the_plan_and_are_no_fixed_sample(method):
    rows = table_of(*random_systems(1, 3, 200, 1))
    settings = {"best": "max", "delta": 1.0, "look": 1, "method": method}
    study = _with_rows(cv.Study(rows.head(10), settings=settings), rows)
    seen = study_as_shown(cv.load(io.BytesIO(study.to_bytes())), "select")
    direct = cv.select(rows, best="max", delta=1.0, n0=10, method=seen.method.name)
    assert (seen.result.sentence, seen.result.guarantee.status) == (direct.sentence, "proved")
    assert seen.with_settings(delta=0.9).result.guarantee.status == "unproved"
    assert comparison_of(seen).guarantee.status == "unproved"


def test_compare_is_unproved_after_rows_for_the_best_mean_or_an_earlier_look():
    rows = table_of(*random_systems(1, 3, 30, 1))
    first = cv.Study(rows.head(10), settings={"best": "max"})
    longer, seen_before = _with_rows(first, rows), first.with_settings(look=2)
    statuses = [comparison_of(study).guarantee.status for study in (first, longer, seen_before)]
    assert statuses == ["proved", "unproved", "unproved"] and longer.settings["n0"] == 10


def test_restoring_a_plan_keeps_the_rest_of_the_question():
    data = _small_grid()
    settings = {"best": "min", "delta": 0.1, "baseline": data.systems[0], "exclude": [data.systems[1]]}
    restored = cv.Study(data, settings=settings).planned().with_settings(delta=5).as_planned()
    assert restored.settings.items() >= (settings | {"across": ["demand"]}).items() and not restored.changes
    late = (
        cv.Study(RUNS, settings={"best": "min", "delta": 1}).planned().with_settings(exclude=RUNS.systems[:1])
    )
    assert late.changes and not late.as_planned().changes


def test_with_conditions_the_runs_still_to_make_are_those_of_the_plan():
    study = cv.Study(_small_grid(), settings={"best": "min", "delta": 0.01, "method": "rinott"})
    app = open_page("Sample sizes", study)
    assert app.metric[1].value == f"{study.result.plan['replications'].sum():,}" != "0"


@pytest.mark.parametrize("label", ["Screening", "Sample sizes", "Selection", "Best mean"])
def test_no_step_asks_for_runs_without_a_word_after_the_last_ones(label):
    study = cv.Study(RUNS, settings={"best": "min", "delta": 0.1, "look": 1})
    app = open_page(label, study)
    assert "cannot make more runs" not in said(app)
    app.session_state["study"] = study.with_settings(final=True)
    assert "You said on Answer that you cannot make more runs" in said(checked(app))


@pytest.mark.parametrize("label", ["Selection", "Best mean"])
def test_an_examples_second_stage_can_be_shown_again(label):
    app = open_page(label, INVENTORY)
    before = said(app)
    after = said(checked(labelled(app.button, "Run the second stage").click()))
    checked(labelled(app.button, "Back to the first stage").click())
    assert app.info[0].value.replace("\\", "").replace("**", "") in before != after
    assert said(checked(labelled(app.button, "Run the second stage").click())) == after


def test_the_legend_of_the_sizes_is_made_of_its_bars():
    named = [trace for trace in INVENTORY.result.plot("sizes").data if trace.showlegend]
    assert [(trace.name, sum(trace.x)) for trace in named] == [
        ("Done", 50),
        ("Still to run", sum(INVENTORY.result.needed.values())),
    ]


def _lab_rows(app):
    return checked(app.button(key="run-experiment").click()).session_state["lab-result"][3]


def test_the_lab_opens_on_a_case_that_tells_methods_apart():
    right = [row.pgs for row in _lab_rows(open_page("Lab"))]
    assert 0.85 < min(right) < max(right) - 0.03


@pytest.mark.parametrize("model", ["close-race", "inventory"])
def test_the_lab_takes_the_sidebars_settings_for_any_model(model):
    app = open_page("Lab", cv.Study(_small_grid(), settings={"delta": 3.0, "n0": 14, "confidence": 0.8}))
    labelled(app.number_input, "Trials").set_value(2)
    labelled(app.selectbox, "Model").set_value(model)
    rows = _lab_rows(app)
    assert {(row.settings["delta"], row.settings["n0"], row.settings["confidence"]) for row in rows} == {
        (3, 14, 0.8)
    }


def test_small_figures_beside_large_ones_keep_their_digits():
    app = checked(labelled(open_page("Lab").radio, "View").set_value("The papers' tables"))
    labelled(app.number_input, "Trials").set_value(16)
    checked(labelled(app.selectbox, "Table").set_value("tns-2"))
    exact = checked(app.button(key="run-paper").click()).session_state["paper-result"].table
    for column, heading in (("printed", "Printed"), ("ours", "Ours"), ("std_error", "Standard error")):
        shown = [float(text.replace(",", "")) for text in app.dataframe[0].value[heading]]
        assert shown == pytest.approx(exact[column].tolist(), rel=0.005)


def test_the_textbook_pages_say_how_they_differ_from_answer():
    app = open_page("Screening", INVENTORY)
    assert "Textbook procedures:" in said(app) and "Answer uses its own" in said(app)
    assert "Answer uses its own" not in said(show(app, "Lab"))


@pytest.mark.parametrize(
    ("label", "shown"),
    [("Lab", {"delta", "n0", "budget"}), ("Compare", set()), ("Best mean", {"n0", "budget"})],
)
def test_the_sidebar_has_only_what_the_page_uses(label, shown):
    sidebar = open_page(label, INVENTORY).sidebar
    keys = {field.key.removeprefix("setting-") for field in sidebar.number_input}
    assert keys == shown | {"confidence", "batch"} and not sidebar.selectbox


@pytest.mark.parametrize("example", ["Queue", "Inventory"])
def test_the_papers_examples_open_clean_and_a_broken_assumption_can_be_mended(example):
    def is_clean(app):
        complaints = re.search("not proved|Use decide|ignores the", said(app))
        return not (app.warning or complaints or [b for b in app.button if b.label.startswith("Use ")])

    app = checked(labelled(open_page("Selection").button, example).click())
    for label in ("Best mean", "Screening", "Sample sizes", "Diagnostics", "Selection"):
        assert is_clean(show(app, label)), label
    assert app.session_state["study"].result.guarantee.status == "proved"
    assert "not proved" in said(checked(labelled(app.checkbox, "Common random numbers").check()))
    assert is_clean(checked(labelled(app.button, "Use independent random numbers").click()))


def test_the_labs_tables_are_in_words_and_give_each_figure_its_error():
    app = open_page("Lab")
    labelled(app.number_input, "Trials").set_value(8)
    rows = _lab_rows(app)
    measures, by_system = (table.value.map(lambda cell: cell.replace("\\", "")) for table in app.table)
    assert not re.search(r"_|tns-|\bse\b", measures.to_string() + by_system.to_string())
    for row, cell in zip(rows, measures["Total replications"], strict=True):
        shown = [float(part.replace(",", "")) for part in cell.split(" ± ")]
        assert shown == pytest.approx([row.replications, row.std_errors["replications"]], rel=0.05)
    assert len(by_system.columns) == 6


def _reloaded(app, label):
    """A new session with the same study and address."""
    again = open_page("Data", app.session_state["study"]).switch_page(PAGES[label])
    again.query_params.update(app.query_params)
    return checked(again)


@pytest.mark.parametrize(
    ("label", "kind", "words", "value"),
    [
        ("Compare", "selectbox", "Method for this page", "one-way"),
        ("Compare", "number_input", "Replications of each", 25),
        ("Screening", "radio", "Screening variant", "ssps"),
        ("Best mean", "radio", "Of interest", "max"),
    ],
)
def test_a_reload_keeps_a_pages_own_choice(label, kind, words, value):
    app = checked(labelled(getattr(open_page(label, INVENTORY), kind), words).set_value(value))
    assert labelled(getattr(_reloaded(app, label), kind), words).value == value


@pytest.mark.parametrize(("asked", "shown"), [("3", 3), ("99", 1), ("x", 1)])
def test_a_link_opens_its_lesson(asked, shown):
    app = open_page("Learn")
    app.query_params["lesson"] = asked
    assert checked(app).subheader[0].value == LESSONS[shown - 1].title


def test_the_best_mean_is_not_green_at_a_width_chosen_after_the_second_stage():
    rows = table_of(*random_systems(1, 3, 200, 1))
    app = open_page(
        "Best mean", _with_rows(cv.Study(rows.head(10), settings={"best": "max", "delta": 1.0}), rows)
    )
    assert app.success
    checked(labelled(app.number_input, "Width").set_value(2.0))
    for seen in (app, _reloaded(app, "Best mean")):
        assert not seen.success and "The width was 1 when" in said(seen)
    assert checked(labelled(app.button, "Go back to a width of 1").click()).success
