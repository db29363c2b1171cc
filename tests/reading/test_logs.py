"""Logs, summarized run by run, against plain pandas."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from helpers import text_file
from hypothesis import given, settings
from hypothesis import strategies as st
from visits import open_page, said

import cvrs_core as cv
from cvrs_core._cli.main import main
from cvrs_core._studies.snippets import snippet_of

KEYS = ["desks", "rep"]
ROLES = {"system": "desks", "replication": "rep"}


def calls(runs=range(1, 5), size=60, seed=1):
    rng, parts = np.random.default_rng(seed), []
    for desks in (2, 3):
        for rep in runs:
            arrival, wait = rng.exponential(1, size).cumsum(), rng.exponential(20 / desks**3, size)
            kind = rng.choice(["urgent", "routine", "other"], size)
            columns = {"customer": range(size), "type": kind, "arrival": arrival, "start": arrival + wait}
            parts.append(
                pd.DataFrame({"desks": desks, "rep": rep, **columns, "wait": wait, "cost": 9.5 * desks})
            )
    return pd.concat(parts, ignore_index=True)


def values(data, output=None):
    return data.to_frame(all_outputs=True)[output or data.output].tolist()


def means(log):
    return pytest.approx(log.groupby(KEYS)["wait"].mean().tolist())


def as_file(log, **options):
    return text_file(log.to_csv(index=False, **options), "log.csv")


BY_PANDAS = {
    "mean(a - b-c (min))": lambda run: (run["a"] - run["b-c (min)"]).mean(),
    "median(a+a)": lambda run: (2 * run["a"]).median(),
    "p95(a)": lambda run: run["a"].quantile(0.95),
    "p2.5(a)": lambda run: run["a"].quantile(0.025),
    "min(a)": lambda run: run["a"].min(),
    "max(b-c (min))": lambda run: run["b-c (min)"].max(),
    "sum(a)": lambda run: run["a"].sum(min_count=1),
    "count(a)": lambda run: run["a"].count(),
    "count()": len,
    "last(a)": lambda run: run.sort_values("t")["a"].ffill().iloc[-1],
    "share(a <= 2)": lambda run: (run["a"].dropna() <= 2).mean(),
    "share(kind != x)": lambda run: (run["kind"] != "x").mean(),
}
ROW = st.tuples(
    st.sampled_from("AB"),
    st.integers(1, 3),
    st.sampled_from("xyz"),
    st.none() | st.integers(-4, 9),
    st.integers(0, 5),
)


@settings(max_examples=25, deadline=None)
@given(st.lists(ROW, max_size=40), st.integers(0, 30), st.randoms(), st.booleans())
def test_any_log_in_any_order_agrees_with_pandas(rows, cut, random, as_text):
    rows = [*rows, *((system, rep, "x", 1, 1) for system in "AB" for rep in (1, 2))]
    log = pd.DataFrame(rows, columns=["s", "rep", "kind", "a", "b-c (min)"]).astype({"a": float})
    log["t"] = [*range(len(log) - 4), 50, 50, 50, 50]
    log = log.iloc[random.sample(range(len(log)), len(log))]
    data = cv.read(
        as_file(log) if as_text else log,
        system="s",
        summarize=list(BY_PANDAS),
        output="count()",
        time="t",
        warm_up=cut,
        where={"kind": ["x", "y"]},
    )
    runs = log[(log["t"] >= cut) & (log["kind"] != "z")].groupby(["s", "rep"])
    # What never changes within a run is a setting, by which where chooses whole runs.
    is_setting = log.groupby(["s", "rep"])["kind"].nunique().max() == 1
    chosen = (log[log["kind"] != "z"] if is_setting else log).groupby(["s", "rep"])
    found = data.to_frame(all_outputs=True).set_index(["s", "rep"])
    for name, summary in BY_PANDAS.items():
        expected = pd.Series({key: summary(run) for key, run in runs}).dropna().to_dict()
        if name.startswith(("count", "sum")):
            expected |= dict.fromkeys(chosen.indices.keys() - runs.indices.keys(), 0)
        assert found[name].dropna().to_dict() == pytest.approx(expected)


def test_a_simpy_models_log_with_a_file_for_each_run(tmp_path):
    simpy = pytest.importorskip("simpy")

    def run(servers, seed):
        rng, env, rows = np.random.default_rng(seed), simpy.Environment(), []
        desks = simpy.Resource(env, servers)

        def visit(row):
            with desks.request() as turn:
                yield turn
                row["start"] = env.now
                yield env.timeout(rng.exponential(2.2))

        def arrive():
            while True:
                yield env.timeout(rng.exponential(1))
                rows.append({"id": len(rows), "arrival": env.now, "start": None})
                env.process(visit(rows[-1]))

        env.process(arrive())
        env.run(150)
        return pd.DataFrame(rows)

    logs = {tmp_path / f"servers{n}_seed{seed}.csv": run(n, seed) for n in (2, 4) for seed in range(8)}
    for path, log in logs.items():
        log.to_csv(path)
    data = cv.read(list(logs), summarize={"slow": "p95(start - arrival)"}, time="arrival", warm_up=20)
    late = [log[log["arrival"] >= 20] for log in logs.values()]
    assert data.counts == {"servers2": 8, "servers4": 8}
    assert values(data) == pytest.approx([(log["start"] - log["arrival"]).quantile(0.95) for log in late])
    decision = cv.decide(data, best="min")
    assert decision.leader == "servers4"
    blanks = sum(log["start"].isna().sum() for log in late)
    assert f"Warning (blank-rows): “slow” leaves out {blanks} of" in " ".join(str(decision).split())
    shown = said(open_page("Answer", cv.Study(data, settings={"method": "decide", "best": "min"})))
    assert "servers4" in shown and "95th percentile" in shown and f"leaves out {blanks} of" in shown


@pytest.mark.parametrize("numbered", [True, False])
def test_ciws_own_records(numbered):
    ciw = pytest.importorskip("ciw")
    parts = []
    for servers in (2, 3):
        for trial in range(4):
            ciw.seed(trial)
            network = ciw.create_network(
                arrival_distributions=[ciw.dists.Exponential(1)],
                service_distributions=[ciw.dists.Exponential(0.65)],
                number_of_servers=[servers],
            )
            simulation = ciw.Simulation(network)
            simulation.simulate_until_max_time(200)
            parts.append(pd.DataFrame(simulation.get_all_records()).assign(servers=servers, trial=trial))
    log = pd.concat(parts)
    source = as_file(log if numbered else log.drop(columns="trial"))
    data = cv.read(source, system="servers", summarize="mean(waiting_time)", time="arrival_date", warm_up=30)
    expected = log[log["arrival_date"] >= 30].groupby(["servers", "trial"])["waiting_time"].mean()
    assert values(data) == pytest.approx(expected.tolist())
    if numbered:
        page = open_page("Answer", cv.Study(data, settings={"method": "decide", "best": "min"}))
        assert "average waiting" in said(page)


@pytest.mark.parametrize("dropped", [[], ["rep"], ["rep", "customer"], ["rep", "arrival", "start"]])
def test_the_system_and_the_runs_are_worked_out(dropped):
    data = cv.read(as_file(calls().drop(columns=dropped)), summarize="mean(wait)")
    assert (data.counts, data.reading.doubts) == ({"2": 4, "3": 4}, ())
    assert values(data) == means(calls())
    again = cv.read(as_file(calls().drop(columns=dropped)), **data.reading.arguments)
    assert again.fingerprint == data.fingerprint


@pytest.mark.parametrize("order", [[], ["rep", "type"], ["type", "rep"]])
def test_an_attribute_is_never_taken_for_the_system(order):
    log = calls().query("desks == 2").sort_values([*order, "rep", "arrival"])
    with pytest.raises(cv.InputError, match="Give the system column") as refusal:
        cv.read(log, summarize="mean(wait)")
    assert {"system": ""} in [candidate.arguments for candidate in refusal.value.candidates]


def test_systems_that_are_pooled_are_doubted():
    log = pd.concat([calls().assign(demand="low"), calls(seed=2).assign(demand="high")])
    (doubt,) = cv.read(log, **ROLES, summarize="mean(wait)").reading.questions
    assert len(cv.read(log, summarize="mean(wait)", **doubt.candidates[0].arguments).systems) == 4
    chosen = cv.read(log, **ROLES, summarize="mean(wait)", where={"demand": "low"})
    assert (values(chosen), chosen.reading.doubts) == (means(calls()), ())


def test_one_row_out_of_order_starts_no_run():
    log = calls().drop(columns=["rep", "customer"])
    swapped = log.rename(index={5: 6, 6: 5}).sort_index()
    assert values(cv.read(swapped, summarize="mean(wait)")) == means(calls())


def test_the_last_of_rows_in_any_order_needs_their_time():
    log = calls().sample(frac=1, random_state=1)
    with pytest.raises(cv.InputError, match="Give the time column"):
        cv.read(log, **ROLES, summarize="last(wait)")


@pytest.mark.parametrize("numbers", [["RunId"], ["RunId", "iteration"]])
def test_a_sweep_over_two_parameters_as_mesa_writes_it(numbers):
    runs = [(again, agents, width) for again in range(3) for agents in (10, 20) for width in (5, 8)]
    rows = [(run, *own, step, run + step / 8) for run, own in enumerate(runs) for step in range(5)]
    log = pd.DataFrame(rows, columns=["RunId", "iteration", "N", "width", "Step", "Gini"])
    data = cv.read(log[[*numbers, "N", "width", "Step", "Gini"]], summarize="last")
    assert (data.reading.system, data.reading.replication) == (("N", "width"), numbers[-1])
    assert values(data)[:3] == [0.5, 4.5, 8.5]


@pytest.mark.parametrize("step", [0, 10])
def test_what_only_happens_to_group_the_runs_is_asked_about(step):
    log = calls()
    log = log.assign(
        sky=np.where((log["rep"] + log["desks"]) % 2, "sun", "rain"), rep=log["rep"] + step * log["desks"]
    )
    with pytest.raises(cv.InputError, match="in different ways"):
        cv.read(log, summarize="mean(wait)")


def test_agents_that_start_again_at_each_step_are_no_runs():
    log = pd.DataFrame({"Step": np.repeat(range(5), 6), "AgentID": [*range(6)] * 5, "wealth": range(30)})
    with pytest.raises(cv.InputError, match="more than one run"):
        cv.read(log, system="", summarize="mean(wealth)")
    with pytest.raises(cv.InputError, match="which is not a run"):
        cv.read(log.sort_values(["AgentID", "Step"]), system="", summarize="mean(wealth)")


@pytest.mark.parametrize(
    "name", ["{desks} desks/run{rep}.csv", "{desks} desks/seed_{rep}/log.csv", "{desks} desks_{rep}.csv"]
)
def test_runs_in_the_names_of_files_and_folders(name, tmp_path):
    paths = []
    for (desks, rep), run in calls().groupby(KEYS):
        paths.append(tmp_path / name.format(desks=desks, rep=rep))
        paths[-1].parent.mkdir(parents=True, exist_ok=True)
        run.drop(columns=KEYS).to_csv(paths[-1], index=False)
    data = cv.read(paths, summarize="mean(wait)")
    assert (data.systems, values(data)) == (("2 desks", "3 desks"), means(calls()))
    assert cv.read(paths, **data.reading.arguments).fingerprint == data.fingerprint


def test_a_number_in_a_files_name_may_be_a_setting():
    runs = calls(runs=[1]).groupby("desks")
    files = [text_file(own[["arrival", "wait"]].to_csv(), f"desks_{n}.csv") for n, own in runs]
    (doubt,) = cv.read(files, system="file", summarize="mean(wait)").reading.questions
    data = cv.read(files, summarize="mean(wait)", **doubt.candidates[0].arguments)
    assert data.systems == ("desks_2", "desks_3")


def test_a_file_for_each_system_with_a_clock_that_starts_again():
    files = [
        text_file(own[["arrival", "wait"]].to_csv(), f"desks_{n}.csv") for n, own in calls().groupby("desks")
    ]
    data = cv.read(files, summarize="mean(wait)")
    assert (data.systems, values(data)) == (("desks_2", "desks_3"), means(calls()))


def binary(write, name):
    file = io.BytesIO()
    write(file)
    file.name = name
    return file


FORMS = {
    "semicolons": lambda log: as_file(log, sep=";", decimal=","),
    "tabs and commas": lambda log: as_file(log, sep="\t", decimal=","),
    "titles": lambda log: text_file(f"Call centre\n\n{log.to_csv(index=False)}"),
    "joined": lambda log: text_file("".join(own.to_csv(index=False) for _, own in log.groupby("desks"))),
    "units": lambda log: text_file(log.to_csv(index=False).replace("\n", "\n,,,,min,min,min,€\n", 1)),
    "utf-16": lambda log: text_file(log.to_csv(index=False), encoding="utf-16"),
    "workbook": lambda log: binary(lambda file: log.to_excel(file, index=False), "log.xlsx"),
    "parquet": lambda log: binary(log.to_parquet, "log.parquet"),
    "gzip": lambda log: binary(lambda file: file.write(gzip.compress(log.to_csv().encode())), "log.csv.gz"),
    "json lines": lambda log: text_file(log.to_json(orient="records", lines=True), "log.jsonl"),
    "index": lambda log: log.set_index(KEYS),
}


@pytest.mark.parametrize("form", FORMS)
def test_odd_files_read_alike(form):
    data = cv.read(FORMS[form](calls()), **ROLES, summarize="mean(wait)")
    assert values(data) == means(calls())
    assert data.parameters["cost"].tolist() == [19, 28.5]


def test_netlogos_table_of_every_step():
    heading = '"BehaviorSpace results (NetLogo 6.4.0)"\n"fire.nlogo"\n"experiment"\n'
    rows = [(run, 50 + 10 * (run > 3), step, run * step**2) for step in range(4) for run in range(1, 7)]
    log = pd.DataFrame(rows, columns=["[run number]", "density", "[step]", "burned"])
    data = cv.read(text_file(heading + log.to_csv(index=False, quoting=1)), summarize="mean", warm_up=2)
    assert (data.counts, data.output) == ({"50": 3, "60": 3}, "burned")
    assert values(data) == [6.5 * run for run in range(1, 7)]


def test_a_level_is_held_from_before_the_warm_up_ends():
    run = pd.DataFrame({"t": [0, 1, 4, 6, 10], "queue": [9, 2, 5, 1, 7]})
    log = pd.concat([run.assign(rep=1), run.assign(rep=2, queue=2 * run["queue"])])[::-1]
    data = cv.read(log, summarize="time_mean(queue)", time="t", warm_up=2)
    assert values(data) == [(2 * 2 + 5 * 2 + 1 * 4) / 8, 4.5]


@pytest.mark.parametrize("written", [None, "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
def test_timestamps_and_durations_are_seconds(written):
    log = calls().assign(
        arrival=lambda log: (60 * log["arrival"]).round(), wait=lambda log: (60 * log["wait"]).round()
    )
    came = pd.Timestamp("2024-03-10 23:40") + pd.to_timedelta(log["arrival"] + 86400 * log["rep"], unit="s")
    lasted = pd.to_timedelta(log["wait"], unit="s")
    dated = log[KEYS].assign(came=came, seen=came + lasted, lasted=lasted)
    summaries = {"wait": "mean(seen - came)", "same": "mean(lasted)", "soon": "share(seen - came <= 1min)"}
    source = as_file(dated, date_format=written) if written else dated
    data = cv.read(source, **ROLES, summarize=summaries, time="came", warm_up="10min")
    late = log[log["arrival"] - log.groupby(KEYS)["arrival"].transform("min") >= 600]
    assert (data.unit, values(data), values(data, "same")) == ("s", means(late), means(late))
    assert values(data, "soon") == means(late.assign(wait=late["wait"] <= 60))
    with pytest.raises(cv.InputError, match="Give 4 a unit"):
        cv.read(source, **ROLES, summarize="share(lasted <= 4)")


def test_summaries_serve_as_objective_limit_and_control():
    log = calls(range(1, 13)).assign(gap=lambda log: log.groupby(KEYS)["arrival"].diff(), known=1)
    summaries = {"gap": "mean(gap)", "slow": "p95(wait)", "on time": "share(wait <= 2)"}
    data = cv.read(log, **ROLES, summarize=summaries, controls={"gap": "known"})
    assert (data.output, data.known_means["gap"].tolist()) == ("slow", [1, 1])
    assert "95th percentile wait (in a typical run)" in cv.decide(data, best="min").sentence
    assert "95th percentile wait (in a typical run)" in cv.screen(data, best="min").sentence
    cheapest = cv.decide(data, output="cost", best="min", limits={"on time": cv.AtLeast(0.7)})
    assert (cheapest.leader, "share with wait ≤ 2" in cheapest.sentence) == ("3", True)
    assert values(cv.reread(data, output="on time")) == means(log.assign(wait=log["wait"] <= 2))


def test_a_run_with_nothing_left_is_missing_but_a_system_not_wanted_is_not():
    log = calls().query("not (desks == 3 and rep == 2 and type == 'urgent')")
    assert cv.read(log, **ROLES, summarize="count()", where={"type": "URGENT"}).counts == {"2": 4, "3": 4}
    data = cv.read(log, **ROLES, summarize="mean(wait)", where={"type": "URGENT"})
    assert data.counts == {"2": 4, "3": 3}
    assert "missing-runs" in [finding.code for finding in cv.diagnose(data).findings]
    assert not cv.read(log, **ROLES, summarize="count()", where={"desks": 2}).reading.left_out


def drifting(shapes, size=400):
    rng, steps = np.random.default_rng(1), np.arange(size)
    return pd.concat(
        pd.DataFrame(
            {"system": name, "rep": rep, "step": steps, "wait": shape(steps) + rng.normal(size=size)}
        )
        for name, shape in shapes.items()
        for rep in range(5)
    )


def test_the_automatic_cut_is_msers_latest():
    log = drifting({"quick": lambda t: 20 * np.exp(-t / 5), "<b>slow": lambda t: 3 + 20 * np.exp(-t / 25)})
    data = cv.read(log, summarize="mean(wait)", warm_up="auto")
    cuts = []
    for _, own in log.groupby("system"):
        z = own.groupby((own["step"] * 200 // 399).clip(upper=199))["wait"].mean().to_numpy()
        cuts.append(min(range(101), key=lambda d: z[d:].var() / (200 - d)) * 399 / 200)
    assert data.warm_up.time == pytest.approx(max(cuts)) and max(cuts) > 2 * min(cuts)
    late = log[log["step"] >= max(cuts)].groupby(["system", "rep"], sort=False)["wait"].mean()
    assert values(data) == pytest.approx(late.tolist())
    assert "not settled" not in str(cv.decide(data, best="min"))
    figure = go.Figure(data.warm_up.plot().to_dict())
    assert [trace.name for trace in figure.data[:2]] == ["quick", "&lt;b&gt;slow"]
    assert figure.layout.shapes[0].x0 == data.warm_up.time
    assert cv.read(log, summarize="mean(wait)").warm_up is None


@pytest.mark.parametrize("warm_up", ["auto", 50])
def test_runs_that_never_settle_are_warned_of(warm_up):
    data = cv.read(
        drifting({"calm": lambda t: 0, "swamped": lambda t: t / 20}), summarize="mean", warm_up=warm_up
    )
    assert "not settled by the middle of the runs of “swamped”," in str(cv.decide(data, best="min"))


def test_batches_of_one_long_run_prove_nothing():
    log = (
        drifting({"A": lambda t: 5 * np.sin(t / 60), "B": lambda t: 9}).query("rep == 0").drop(columns="rep")
    )
    with pytest.raises(cv.InputError, match="batches=20"):
        cv.read(log, summarize="mean(wait)")
    data = cv.read(log, summarize="mean(wait)", batches=40)
    batch = (log["step"] * 40 // 399).clip(upper=39)
    assert values(data) == pytest.approx(log.groupby(["system", batch])["wait"].mean().tolist())
    assert cv.read(log, **data.reading.arguments).fingerprint == data.fingerprint
    assert "autocorrelation" in [finding.code for finding in cv.diagnose(data).findings]
    results = [analysis(data, best="min") for analysis in (cv.decide, cv.screen, cv.compare)]
    results += [cv.select(data, best="min", delta=1), cv.estimate_best(data, best="min", width=2)]
    for result in results:
        assert result.guarantee.status == "unproved" and "Batches" in result.guarantee.caveat
    with pytest.raises(cv.InputError, match="cannot be added to"):
        cv.add_rows(data, log)


def test_a_saved_study_adds_rows_by_the_same_recipe_without_the_log(tmp_path):
    first, later = calls(size=900), calls(range(5, 8), seed=2, size=900)
    first.loc[first["arrival"] < 50, "wait"] += 30
    summaries = {"wait": "mean(wait)", "slow": "p95(wait)"}
    data = cv.read(as_file(first), summarize=summaries, time="arrival", warm_up="auto")
    cv.Study(data, settings={"best": "min"}).save(tmp_path / "study.cvrs")
    with zipfile.ZipFile(tmp_path / "study.cvrs") as study:
        assert not any(b"urgent" in study.read(member) for member in study.namelist())
    opened = cv.load(tmp_path / "study.cvrs").data
    assert opened.warm_up == data.warm_up and data.warm_up.time >= 45
    both = pd.concat([first, later]).query(f"arrival >= {data.warm_up.time}")
    longer = cv.add_rows(opened, as_file(later))
    assert values(longer) == means(both)
    assert values(cv.add_rows(opened, pd.concat([first, later]))) == means(both)
    expected = both.groupby(KEYS)["wait"].quantile(0.95).tolist()
    assert values(cv.reread(longer, output="slow")) == pytest.approx(expected)
    plan = text_file("desks,rep,wait\n2,5,2.5\n3,5,0.75\n")
    assert values(cv.add_rows(opened, plan))[4::5] == [2.5, 0.75]


def test_the_same_log_cannot_be_added_again():
    log = calls().drop(columns="rep")
    with pytest.raises(cv.InputError, match=r"already|no new"):
        cv.add_rows(cv.read(as_file(log), summarize="mean(wait)"), as_file(log))


def test_flags_and_the_code_that_reproduces_a_result(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    calls().to_csv("log.csv")
    calls(range(5, 9), seed=2).to_csv("more.csv")
    summaries = {"slow": "p95(wait)", "on time": "share(wait <= 2)"}
    data = cv.read(
        "log.csv", summarize=summaries, time="arrival", warm_up=5, where={"type": ["urgent", "other"]}
    )
    result = cv.decide(cv.add_rows(data, "more.csv"), best="min")
    recipe, made = snippet_of(result), {}
    exec(recipe.python, made)
    assert made["result"].data.fingerprint == result.data.fingerprint
    typed = ["decide", "log.csv", "--add", "more.csv", "--best", "min", "--time", "arrival", "--warm-up", "5"]
    typed += ["--summarize", "slow=p95(wait)", "--summarize", "on time=share(wait <= 2)"]
    kinds = {"type": ["urgent", "other"]}
    for words in (
        recipe.words,
        [*typed, "--where", "type=urgent", "--where", "type=other"],
        [*typed, f"--where={kinds}"],
    ):
        capsys.readouterr()
        assert main([*words, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["table"] == result.to_dict()["table"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"summarize": "average(wait)"}, "is not a summary"),
        ({"summarize": "mean(wait * 2)"}, "is not a column"),
        ({"summarize": "mean(print('x'))"}, "is not a column"),
        ({"summarize": "share(wait)"}, "has no condition"),
        ({"summarize": "mean(type)"}, "row 2: .* is not a number"),
        ({"summarize": {"desks": "mean(wait)"}}, "marks the runs"),
        ({"summarize": {}}, "summarize is"),
        ({"summarize": None, "warm_up": 5}, "Only a log"),
        ({"warm_up": -1}, "warm_up is -1"),
        ({"warm_up": 1e6, "time": "arrival"}, "Nothing is left"),
        ({"warm_up": "2h", "time": "arrival"}, "plain numbers"),
        ({"where": {"type": "vip"}}, "keeps no row"),
        ({"where": {"kind": "vip"}}, "no column “kind”"),
        ({"batches": 10, "time": "arrival"}, "has 4 runs"),
        ({"ignore": "row 2"}, "one by one"),
    ],
)
def test_bad_recipes_are_refused(keywords, message):
    with pytest.raises(cv.InputError, match=message):
        cv.read(calls(), **{**ROLES, "summarize": "mean(wait)", **keywords})
