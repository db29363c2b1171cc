"""A number is left out only if arithmetic shows that it is derived, or the user says so."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cvrs_core as cv

RUNS = np.random.default_rng(19).normal([100, 110, 120, 130], 4, (12, 4)).round(2)
NAMES = ["Current", "New till", "Two tills", "Kiosk"]
WIDE = pd.DataFrame(RUNS, columns=NAMES, index=pd.RangeIndex(1, 13, name="rep"))
STATISTICS = {
    "Average": np.mean,
    "Sum": np.sum,
    "Count": len,
    "StdDev": lambda x: np.std(x, ddof=1),
    "Var": lambda x: np.var(x, ddof=1),
    "Min": np.min,
    "Max": np.max,
    "Median": np.median,
    "Half width": lambda x: stats.sem(x) * stats.t.ppf(0.975, len(x) - 1),
    "90%": lambda x: np.percentile(x, 90),
    "Promedio": np.mean,
    "Ergebnis": np.sum,
    "平均": np.mean,
}
SHAPES = {
    "wide": lambda wide: (wide.to_csv(), {}),
    "wide, said": lambda wide: (wide.to_csv(), {"layout": "wide"}),
    "wide, bare": lambda wide: (wide.to_csv(index=False), {}),
    "transposed": lambda wide: (wide.T.add_prefix("Rep ").to_csv(index_label="Scenario"), {}),
    "long": lambda wide: (melted(wide).to_csv(), {}),
    "long, said": lambda wide: (melted(wide).to_csv(), {"system": "plan"}),
    "long, bare": lambda wide: (melted(wide).to_csv(index=False), {}),
}


def melted(wide):
    return wide.melt(var_name="plan", value_name="y", ignore_index=False).dropna()


def read(text, **arguments):
    return cv.read(io.StringIO(text), **arguments)


def codes(data):
    return [doubt.code for doubt in data.reading.questions]


def assert_runs(data, wide=WIDE):
    assert data.systems == tuple(wide.columns)
    np.testing.assert_allclose(data.to_frame()[data.output], melted(wide)["y"])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("last", [("10%", "20%"), ("Std", "Var"), ("Media", "Alta"), ("Max", "Total")])
def test_a_system_is_not_dropped_for_its_name(shape, last):
    wide = WIDE.set_axis(["Base", "Coupon", *last], axis=1)
    text, arguments = SHAPES[shape](wide)
    data = read(text, **arguments)
    assert_runs(data, wide)
    assert ("summary-or-system" in codes(data)) == (not arguments)


@pytest.mark.parametrize("shape", ["wide", "transposed", "long"])
def test_each_answer_settles_the_question(shape):
    wide = WIDE.rename(columns={"Kiosk": "Average"})
    text, _ = SHAPES[shape](wide)
    (doubt,) = read(text).reading.questions
    left_out, kept = (read(text, **candidate.arguments) for candidate in doubt.candidates)
    assert_runs(left_out, wide.iloc[:, :3])
    assert_runs(kept, wide)
    assert_runs(cv.reread(left_out, unit="min"), wide.iloc[:, :3])
    assert codes(left_out) == codes(kept) == []
    assert "as you asked" in str(left_out.reading)


def test_an_unknown_name_cannot_be_ignored():
    with pytest.raises(cv.InputError, match="Avrage"):
        read(WIDE.to_csv(), ignore="Avrage")


@pytest.mark.parametrize("arguments", [{}, {"system": "plan"}])
@pytest.mark.parametrize("order", ["plan", "rep"])
def test_a_system_called_max_may_have_few_runs(arguments, order):
    wide = WIDE.rename(columns={"Kiosk": "Max"})
    wide.loc[4:, "Max"] = np.nan
    data = read(melted(wide).sort_values(order, kind="stable").to_csv(), **arguments)
    assert data.counts == {"Current": 12, "New till": 12, "Two tills": 12, "Max": 3}


def test_a_middle_system_may_be_the_mean_of_its_neighbours():
    base = WIDE["Current"]
    for wide in ({"Baja": 1, "Media": 2, "Alta": 3}, {"Base": 1, "10%": 1.1, "20%": 1.2}):
        assert read(
            pd.DataFrame({name: base * factor for name, factor in wide.items()}).to_csv()
        ).systems == (*wide,)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", STATISTICS)
def test_a_derived_column_is_left_out(shape, name):
    text, arguments = SHAPES[shape](WIDE.assign(**{name: WIDE.apply(STATISTICS[name], axis=1).round(1)}))
    data = read(text, **arguments)
    assert_runs(data)
    assert not codes(data)


def test_a_mean_is_told_from_systems_that_are_named_like_statistics():
    wide = WIDE.set_axis(["Base", "Coupon", "10%", "20%"], axis=1)
    assert_runs(read(wide.assign(Mean=wide.mean(axis=1), SD=wide.std(axis=1)).to_csv()), wide)


def subtotalled(words, *, above=False, numbered=False, written="{:.2f}".format):
    def totals(label, values, numbers):
        cells = ((word, work(numbers) if numbered else 0, work(values)) for word, work in words.items())
        return [(f"{label} {word}", number, written(value)) for word, number, value in cells]

    rows = []
    for name in NAMES:
        runs = [(name, rep, value) for rep, value in WIDE[name].items()]
        own = totals(name, WIDE[name], WIDE.index.to_numpy())
        rows += own + runs if above else runs + own
    rows += totals("Grand", RUNS.ravel(), np.tile(WIDE.index, 4))
    frame = pd.DataFrame(rows, columns=["plan", "rep", "y"])
    return (frame if numbered else frame.drop(columns="rep")).to_csv(index=False)


@pytest.mark.parametrize("options", [{}, {"above": True}, {"numbered": True}, {"written": "{:,.1f}".format}])
@pytest.mark.parametrize(
    "words",
    [
        *({name: work} for name, work in STATISTICS.items()),
        {name: STATISTICS[name] for name in ("Average", "Count", "StdDev")},
        {"Keskiarvo": np.mean},
        {"Yhteensä": np.sum, "Määrä": len},
    ],
    ids=" ".join,
)
def test_subtotals_are_left_out(words, options):
    data = read(subtotalled(words, **options))
    assert_runs(data)
    assert not codes(data)


@pytest.mark.parametrize("word", ["Average", "Keskiarvo"])
def test_nested_subtotals_are_left_out(word):
    rows = []
    for site, pair in (("North", RUNS[:, :2]), ("South", RUNS[:, 2:])):
        for rule, values in zip(("Fifo", "Lifo"), pair.T, strict=True):
            rows += [*((site, rule, value) for value in values), ("", f"{rule} {word}", values.mean())]
        rows.append((f"{site} {word}", "", pair.mean()))
    rows.append((f"Grand {word}", "", RUNS.mean()))
    data = read(
        pd.DataFrame(rows, columns=["site", "rule", "y"]).to_csv(index=False), system=["site", "rule"]
    )
    np.testing.assert_allclose(data.to_frame()["y"], RUNS.T.ravel())
    assert not codes(data)


@pytest.mark.parametrize("label", ["Total", "Current Average"])
@pytest.mark.parametrize("arguments", [{}, {"system": "plan"}])
def test_a_total_that_does_not_add_up_is_a_question(label, arguments):
    text = melted(WIDE).to_csv(index=False) + f"{label},55.5\n"
    data = read(text, **arguments)
    (doubt,) = data.reading.questions
    assert data.counts[label] == 1
    settled = read(text, **arguments, **doubt.candidates[0].arguments)
    assert_runs(settled)
    assert not codes(settled)


def test_unlabelled_rows_are_checked_one_by_one():
    text = pd.concat([WIDE, WIDE.agg(["mean", "std", "max"]).round(2)]).to_csv(index=False)
    assert_runs(read(text))
    text += "101.5,111.5,121.5,131.5\n"
    data = read(text)
    (doubt,) = data.reading.questions
    assert set(data.counts.values()) == {13}
    settled = read(text, **doubt.candidates[0].arguments)
    assert_runs(settled)
    assert not codes(settled)


@pytest.mark.parametrize(
    "text",
    [
        melted(WIDE).to_csv() + ",Kiosk,151.5\n",
        melted(WIDE).to_csv(index=False) + ",151.5\n",
        WIDE.to_csv() + ",91.5,92.5,93.5,94.5\n",
    ],
    ids=["no number", "no system", "wide"],
)
def test_a_run_that_cannot_be_placed_is_a_question(text):
    data = read(text)
    assert_runs(data)
    assert codes(data) == ["unplaced-rows"]


@pytest.mark.parametrize("names", [("10%", "20%", "30%", "40%"), ("Std", "Var", "Min", "Max")])
def test_every_system_may_be_named_like_a_statistic(names):
    wide = WIDE.set_axis(names, axis=1)
    for text in (wide.to_csv(), wide.to_csv(index=False), wide.T.to_csv(), wide.T.to_csv(header=False)):
        assert_runs(read(text), wide)


@pytest.mark.parametrize(
    ("header", "run", "total"),
    [
        ("plan,y", "{name},{y}", "Keskiarvo,{y:.3f}"),
        ("plan,remark,y", "{name},,{y}", "{name},Average,{y:.1f}"),
        ("staff,y", "{staff},{y}", "{staff} Average,{y:.1f}"),
    ],
)
def test_a_mean_under_each_system_is_left_out(header, run, total):
    lines = [header]
    for staff, name in enumerate(NAMES, 2):
        lines += [run.format(name=name, staff=staff, y=y) for y in WIDE[name]]
        lines.append(total.format(name=name, staff=staff, y=WIDE[name].mean()))
    data = read("\n".join(lines), output="y")
    np.testing.assert_allclose(data.to_frame()["y"], RUNS.T.ravel())
    assert (len(data.systems), codes(data)) == (4, [])


def test_a_subtitle_or_a_title_may_be_max():
    blocks = {name: WIDE[own].to_csv(header=False) for name, own in (("Base", "Current"), ("Max", "Kiosk"))}
    for text in (
        "rep,y\n" + "".join(f"{name}\n{rows}" for name, rows in blocks.items()),
        "".join(f"{name}\nrep,y\n{rows}" for name, rows in blocks.items()),
    ):
        assert read(text).counts == {"Base": 12, "Max": 12}


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(list(STATISTICS)),
    st.sampled_from(list(SHAPES)),
    st.sampled_from([0, 1, 3]),
)
def test_independent_results_are_never_left_out(seed, name, shape, decimals):
    values = np.random.default_rng(seed).normal(50, 5, (12, 4)).round(decimals)
    wide = pd.DataFrame(values, WIDE.index, [*NAMES[:3], name])
    text, arguments = SHAPES[shape](wide)
    assert_runs(read(text, **arguments), wide)
