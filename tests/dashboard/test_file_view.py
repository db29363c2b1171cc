"""The dashboard's view of a file: its cells in their roles, its questions, and corrections."""

import re

import pytest
from helpers import ROOT, random_systems, table_of
from visits import checked, labelled, open_page, said, show, unfolded

from cvrs_core._dashboard.cell_view import roles_in
from cvrs_core._reading.files import File
from cvrs_core._reading.upload import parse
from cvrs_core._studies.study import Study

HARD = ROOT / "tests" / "exports" / "hard"
CORRECTIONS = "Not read as you meant? Set the cells, sheets or format"


def given(content, name="runs.csv", page="Data", study=None):
    return checked(open_page(page, study).file_uploader[0].set_value([(name, content, "text/csv")]))


def understood(app):
    return app.dataframe[0].value.set_index("System").to_dict("list")


@pytest.mark.parametrize(
    ("text", "picture"),
    [
        (
            "Title,,,\npolicy,rep,cost,x\nA,1,1,1\nA,2,7,2\nB,1,2,2\nB,2,2,9\nTotal,,12,",
            ".... SRO. SRO. SRO. SRO. SRO. ....",
        ),
        ("rep,A,B\n1,1,5.5\n2,3.5,2\n3,4.5,6.5", ".SS ROO ROO ROO"),
        ("system,rep 1,rep 2,rep 3\nA,1.5,2.5,3.5\nB,4.5,5.5,6.5", "SRRR SOOO SOOO"),
    ],
)
def test_each_cell_has_its_role(text, picture):
    upload = parse(File("runs.csv", text.encode()))
    table = upload.table.take(list(range(4))) if "Total" in text else upload.table
    roles = dict(zip(table.columns, "SRO", strict=False))
    found = roles_in(upload.sheets[0], slice(0, 9), slice(0, 9), table, roles)
    assert " ".join("".join(role or "." for role in row) for row in found) == picture


def test_a_window_far_down_a_long_file():
    rows = "".join(f"{name},{run},{run}.5\n" for name in "AB" for run in range(1, 101))
    app = given(f"policy,rep,cost\n{rows}".encode())
    checked(labelled(app.number_input, "of 201 rows").set_value(150))
    first = re.search(r"<tr><th>(\d+)</th>(.*?)</tr>", "".join(part.proto.body for part in app.get("html")))
    assert first[1] == "150"
    assert re.findall(r'title="(\w+)".*?>(.*?)<', first[2]) == [
        ("System", "B"),
        ("Replication", "49"),
        ("Output", "49.5"),
    ]
    assert understood(app) == {"Runs": [100, 100], "Mean": [51, 51]}


def test_a_doubt_stays_until_it_is_answered():
    app = given(b"rep,Gain,Fill\n1,510.5,0.91\n2,498.5,0.93\n3,520.5,0.88\n4,507.5,0.9\n5,503.5,0.92\n")
    show(checked(labelled(app.button, "Smaller is better").click()), "Data")
    doubts = app.session_state["study"].source.reading.questions
    assert doubts
    for doubt in doubts:
        assert "Which do you mean?" in said(app)
        checked(labelled(app.button, doubt.candidates[-1].label).click())
    assert "Which do you mean?" not in said(app)
    checked(labelled(app.button, "Show the answer").click())
    assert not app.session_state["study"].source.reading.doubts


def test_a_range_can_be_given_and_taken_back():
    app = given(b"policy,rep,cost\nA,1,1\nA,2,3\nB,1,5\nB,2,7\nC,1,8\nC,2,10\n")
    checked(labelled(unfolded(app, CORRECTIONS).text_input, "Cells").set_value("A1:C5"))
    assert understood(app) == {"Runs": [2, 2], "Mean": [2, 6]}
    assert understood(checked(labelled(app.button, "Forget my choices").click()))["Mean"] == [2, 6, 9]


def test_sheets_can_be_chosen():
    app = unfolded(given((HARD / "sheet_per_policy.xlsx").read_bytes(), "book.xlsx"), CORRECTIONS)
    checked(labelled(app.multiselect, "Sheets").set_value(["Weekly"]))
    checked(labelled(app.button, "Gain is the output").click())
    assert understood(app) == {"Runs": [10], "Mean": [pytest.approx(509.7555)]}


@pytest.mark.parametrize("page", ["Data", "Selection"])
def test_a_file_numbered_from_1_again_can_be_appended_unless_it_repeats(page):
    first, second = (table_of(*random_systems(seed, 3, 10, 0, spread=0.01)) for seed in (1, 2))
    study = Study(first, settings={"best": "max", "delta": 0.1})
    app = given(first.to_frame().to_csv(index=False).encode(), page=page, study=study)
    assert not [button for button in app.button if "Append" in button.label]
    app = given(second.to_frame().to_csv(index=False).encode(), page=page, study=study)
    checked(labelled(app.button, "Append").click())
    assert set(app.session_state["study"].source.counts.values()) == {20}
    assert not show(app, "Data").error
