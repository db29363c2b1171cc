"""JSON, gzip, zip archives and dicts give the runs that the same table gives as CSV."""

import gzip
import io
import json
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

import cvrs_core as cv
from cvrs_core._reading import archives, json_files

WAITS = {"red": [6.152, 7.963, 4.666, 5.318, 6.904], "blue": [8.271, 6.437, 9.015, 7.742, 8.856]}
ROWS = [
    {"scenario": system, "rep": rep, "wait": wait}
    for system, waits in WAITS.items()
    for rep, wait in enumerate(waits, 1)
]
FRAME = pd.DataFrame(ROWS)
CSV = FRAME.to_csv(index=False).encode()


def named(content, name="results"):
    file = io.BytesIO(content if isinstance(content, bytes) else json.dumps(content).encode())
    file.name = name
    return file


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def values(data):
    frame = data.to_frame()
    return {system: own.tolist() for system, own in frame.groupby(frame.columns[0])[data.output]}


def runs_of(system, **more):
    return [{"seed": seed, "wait": wait, **more} for seed, wait in enumerate(WAITS[system], 11)]


def own_csv(system):
    return FRAME[FRAME["scenario"] == system].drop(columns="scenario").to_csv(index=False)


DOCUMENTS = {
    "records": ROWS,
    "under a key": {"title": "Lifts", "config": {"days": 5, "rate": 0.5}, "results": ROWS},
    "under two keys": {"study": {"name": "Lifts", "runs": ROWS}},
    "nested objects": [
        {"config": {"scenario": row["scenario"], "rep": row["rep"]}, "metrics": {"wait": row["wait"]}}
        for row in ROWS
    ],
    "runs with histories": [row | {"queue": [3.5, 1.25, 2.5]} for row in ROWS],
    "columns as lists": FRAME.to_dict("list"),
    "values by system": WAITS,
    "values beside settings": {"days": 5, **WAITS},
    "values beside seeds": {**WAITS, "seeds": [11, 12, 13, 14, 15], "params": {"rates": [0.5, 0.7]}},
    "records by system": {system: runs_of(system) for system in WAITS},
    "lists by system": {system: {"wait": own, "mean": np.mean(own)} for system, own in WAITS.items()},
    "a record for each system": [{"scenario": s, "rate": 0.5, "runs": runs_of(s)} for s in WAITS],
    "system, then seed": {s: {f"seed_{r['seed']}": {"wait": r["wait"]} for r in runs_of(s)} for s in WAITS},
    "seed, then system": {
        "per_seed": {str(rep): {system: WAITS[system][rep] for system in WAITS} for rep in range(5)},
        "summary": {system: {"mean": np.mean(own), "values": own} for system, own in WAITS.items()},
    },
    **{
        f"pandas' {orient}": json.loads(FRAME.to_json(orient=orient))
        for orient in ("columns", "index", "split", "table")
    },
    "seed, system, then outputs": {
        "per_seed": {str(rep): {system: {"wait": WAITS[system][rep]} for system in WAITS} for rep in range(5)}
    },
    "rows as lists": [list(FRAME), *FRAME.to_numpy().tolist()],
}


@pytest.mark.parametrize("shape", DOCUMENTS)
def test_json_of_any_usual_shape(shape):
    data = cv.read(named(DOCUMENTS[shape]))
    assert values(data) == WAITS
    assert not data.reading.doubts


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_json(orient="records", lines=True).encode(),
        json.dumps(ROWS, indent=2).encode("utf-16"),
        "".join(json.dumps(row, indent=1) for row in ROWS).encode(),
        f"```json\n// May\n{json.dumps(ROWS)}\n```\n".encode(),
        gzip.compress(CSV),
        gzip.compress(CSV[:40]) + gzip.compress(CSV[40:]),
        gzip.compress(json.dumps(ROWS).encode()),
        zipped({"deep/runs.csv.gz": gzip.compress(CSV)}),
    ],
    ids=["lines", "utf-16", "appended", "pasted", "gzip", "appended gzip", "gzip of json", "gzip in zip"],
)
def test_the_content_decides_the_format(content):
    assert values(cv.read(named(content, "runs.xlsx"))) == WAITS


@pytest.mark.parametrize(
    "wrap",
    [list, lambda own: {"wait": own}, lambda own: {f"run{at}": wait for at, wait in enumerate(own)}],
    ids=["values", "lists", "runs"],
)
def test_numbers_as_keys_name_systems(wrap):
    document = {"2": wrap(WAITS["red"]), "3": wrap(WAITS["blue"])}
    assert values(cv.read(named(document))) == {"2": WAITS["red"], "3": WAITS["blue"]}


def test_settings_named_like_statistics_still_tell_systems_apart():
    document = [{"n": n, "mean_wait": WAITS[system], "cost": [1.5] * 5} for n, system in enumerate(WAITS, 2)]
    assert values(cv.read(named(document), output="mean_wait")) == {"2": WAITS["red"], "3": WAITS["blue"]}


def test_a_list_for_each_run_is_a_log():
    document = {system: [[wait - 1, wait, wait + 1] for wait in own] for system, own in WAITS.items()}
    data = cv.read(named(document), output="value", summarize="mean")
    assert values(data) == {system: pytest.approx(own) for system, own in WAITS.items()}


def test_headings_in_brackets_are_no_json():
    text = b"[1],scenario,wait\n" + b"".join(
        f"{r['rep']},{r['scenario']},{r['wait']}\n".encode() for r in ROWS
    )
    assert values(cv.read(named(text), output="wait", replication="[1]")) == WAITS


def test_what_json_holds_beside_the_runs_is_named():
    assert "“queue”" in " ".join(cv.read(named(DOCUMENTS["runs with histories"])).reading.notes)
    assert "“summary”" in " ".join(cv.read(named(DOCUMENTS["seed, then system"])).reading.notes)


def test_null_and_nan_are_missing_runs():
    rows = [ROWS[0] | {"wait": None}, ROWS[1] | {"wait": float("nan")}, *ROWS[2:]]
    data = cv.read(named(rows))
    assert values(data) == WAITS | {"red": WAITS["red"][2:]}
    assert data.reading.left_out


def test_several_tables_in_json_are_sheets():
    document = {"day": ROWS, "night": [row | {"wait": 2 * row["wait"]} for row in ROWS], "days": 5}
    with pytest.raises(cv.InputError, match="night"):
        cv.read(named(document))
    assert values(cv.read(named(document), sheet="day")) == WAITS


def test_a_json_file_for_each_run():
    files = [
        named(
            {"seed": run["seed"], "metrics": {"wait": run["wait"]}, "queue": [1.5, 2.5]},
            f"{s}_seed{run['seed']}.json",
        )
        for s in WAITS
        for run in runs_of(s)
    ]
    assert values(cv.read(files)) == WAITS


@pytest.mark.parametrize(
    "members",
    [
        {f"out/{system}.csv": own_csv(system) for system in WAITS},
        {f"out/{system}/results.csv": own_csv(system) for system in WAITS},
        {f"out\\{system}\\results.csv": own_csv(system) for system in WAITS},
        {f"{row['scenario']}/run_{row['rep']}.csv": f"wait\n{row['wait']}\n" for row in ROWS},
    ],
    ids=["files", "folders", "backslashes", "runs in folders"],
)
def test_a_zip_reads_as_its_folders_would(members):
    others = {"__MACOSX/out/._red.csv": b"\0\5", "out/README.txt": "Runs of May.", "out/": ""}
    data = cv.read(named(zipped(members | others), "runs.zip"))
    assert values(data) == WAITS
    assert not data.reading.doubts
    (note,) = [note for note in data.reading.notes if "runs.zip" in note]
    assert "README.txt" in note


def test_a_number_with_a_unit_in_a_name_is_no_run():
    labels = {"5_reps_0h_rest": "red", "5_reps_24h_rest": "blue"}
    files = [
        named(pd.DataFrame({"wait": WAITS[s]}).to_csv(index=False).encode(), f"{n}.csv")
        for n, s in labels.items()
    ]
    data = cv.read(files)
    assert values(data) == {label: WAITS[system] for label, system in labels.items()}
    assert not data.reading.doubts


def test_a_packed_file_for_each_system():
    gzips = [named(gzip.compress(own_csv(system).encode()), f"{system}.csv.gz") for system in WAITS]
    zips = [named(zipped({"results.csv": own_csv(system)}), f"{system}.zip") for system in WAITS]
    assert values(cv.read(gzips)) == values(cv.read(zips)) == WAITS


@pytest.mark.parametrize(
    "pack",
    [
        lambda frame: frame.to_json().encode(),
        lambda frame: gzip.compress(frame.to_csv(index=False).encode()),
        lambda frame: zipped({"runs.json": frame.to_json(orient="records")}),
    ],
    ids=["json", "gzip", "zip"],
)
def test_rows_are_added_and_studies_kept(pack, tmp_path):
    early = FRAME["rep"] <= 3
    data = cv.add_rows(cv.read(named(pack(FRAME[early]))), named(pack(FRAME[~early]), "more"))
    cv.Study(data, settings={"best": "min"}).save(tmp_path / "study.cvrs")
    assert values(cv.reread(cv.load(tmp_path / "study.cvrs").data, unit="min")) == WAITS
    with pytest.raises(cv.InputError, match=r"saved study.*cv\.load"):
        cv.read(tmp_path / "study.cvrs")


def test_a_dict_of_dataframes():
    frames = {system: pd.read_csv(io.StringIO(own_csv(system))) for system in WAITS}
    assert values(cv.read(frames)) == WAITS
    assert values(cv.read({system: pd.Series(own) for system, own in WAITS.items()})) == WAITS
    first = cv.read({system: frame[:3].assign(scenario="draft") for system, frame in frames.items()})
    assert values(cv.add_rows(first, {system: frame[3:] for system, frame in frames.items()})) == WAITS


def test_a_dict_of_paths_keeps_its_names_in_a_study(tmp_path):
    paths = {system: tmp_path / f"out{place}.csv" for place, system in enumerate(WAITS)}
    for system, path in paths.items():
        path.write_text(own_csv(system), encoding="utf-8")
    cv.Study(cv.read(paths), settings={"best": "min"}).save(tmp_path / "study.cvrs")
    assert values(cv.reread(cv.load(tmp_path / "study.cvrs").data, unit="min")) == WAITS
    assert values(cv.read([f"{system}::{path}" for system, path in paths.items()])) == WAITS


def test_the_keys_overrule_a_name_in_the_files():
    frames = {"a": ("old", WAITS["red"]), "b": ("old", WAITS["blue"]), "c": ("new", WAITS["red"][:3])}
    files = {
        key: named(pd.DataFrame({"scenario": name, "wait": own}).to_csv(index=False).encode())
        for key, (name, own) in frames.items()
    }
    assert values(cv.read(files)) == {key: own for key, (_, own) in frames.items()}


def test_a_dict_with_a_file_for_each_run():
    files = {
        s: [named(f"wait\n{r['wait']}\n".encode(), f"run{r['seed']}.csv") for r in runs_of(s)] for s in WAITS
    }
    assert values(cv.read(files)) == WAITS


def tarred():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("runs.csv"))
    return content.getvalue()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (named(json.dumps(ROWS, indent=1).encode()[:-30]), "line .* not valid JSON"),
        (named(str(ROWS).encode()), "not valid JSON"),
        (named(b'{"red": [1, 2], "red": [3, 4]}'), "“red” twice"),
        (named(b"[]"), "holds no results"),
        (named(b"{}"), "holds no results"),
        (named(b'{"a":' * 100_000), "nested too deeply"),
        (named(gzip.compress(CSV)[:-12]), "cannot be unpacked"),
        (named(zipped({"README.md": "Soon."})), "no result files"),
        (named(zipped({"inner.zip": zipped({"runs.csv": CSV})})), "inside another"),
        (named(tarred()), "tar archive"),
        ({}, "empty"),
        ({"red": FRAME, "blue": "blue.csv"}, "DataFrame for every system"),
        ({"red": FRAME, "blue": FRAME}, "“scenario” varies within “red”"),
        ({"red": FRAME[:0]}, "“red” is empty"),
    ],
)
def test_bad_input_is_explained(source, message):
    with pytest.raises(cv.InputError, match=message):
        cv.read(source)


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (archives, "MAX_FILE_BYTES", gzip.compress(CSV)),
        (archives, "MAX_UNPACKED_BYTES", gzip.compress(CSV)),
        (archives, "MAX_UNPACKED_BYTES", zipped({"a.csv": CSV[:60], "b.csv": CSV[:60]})),
        (archives, "MAX_MEMBERS", zipped({f"{place}.csv": "" for place in range(101)})),
        (json_files, "MAX_JSON_BYTES", json.dumps(ROWS).encode()),
    ],
    ids=["one file", "gzip", "zip", "members", "json"],
)
def test_the_limits_of_size_hold(module, limit, content, monkeypatch):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(cv.InputError, match="the limit"):
        cv.read(named(content))
