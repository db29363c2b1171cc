"""The manual's examples run, its links lead somewhere, and its lists match the code."""

import re
import shlex

import pytest
from helpers import ROOT

import cvrs_core as cv
from cvrs_core._analyses.methods import METHODS
from cvrs_core._cli.main import main
from cvrs_core._procedures.catalogue import REFERENCES
from cvrs_core._reading.layouts import LAYOUTS
from cvrs_core.models._catalogue import MODELS

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
EXAMPLES = {
    path: blocks
    for path, text in PAGES.items()
    if (blocks := re.findall(r"^```(python|sh)\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
}


def method_row(method):
    under_crn = "heuristic" if method.promise is None else "no" if method.crn_caveat else "yes"
    source = (
        f"[The anytime procedure]({page})" if (page := method.source.partition("docs/")[2]) else method.source
    )
    return f"| `{method.name}` | {method.summary} | {under_crn} | {source} |"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLES[path]:
        if language == "python":
            exec(code, names)
        for program, *arguments in map(shlex.split, code.splitlines() if language == "sh" else ()):
            assert (program, main(arguments)) == ("cvrs", 0)


def test_links_lead_somewhere():
    links = [(path, link) for path, text in PAGES.items() for link in re.findall(r"\]\(([^)]+)\)", text)]
    for path, link in links:
        name, _, anchor = link.partition("#")
        target = (path.parent / name).resolve() if name else path
        assert target.is_file(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]
    assert {ROOT / link for path, link in links if path.name == "README.md"} >= set(ROOT.glob("docs/*.md"))


def test_the_lists_match_the_code():
    expected = {
        "methods.md": REFERENCES.values(),
        "input.md": [f"`{name}`" for name in LAYOUTS],
        "reference.md": [
            *cv.__all__,
            *(f"`{name}`" for model in MODELS.values() for name in model._parameters()),
            *(f"`/{path.stem.split('_', 1)[1]}`" for path in ROOT.glob("pages/*.py")),
        ],
    }
    for page, entries in expected.items():
        assert not [entry for entry in entries if entry not in PAGES[ROOT / "docs" / page]], page


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_each_method_stands_under_its_promise(method):
    if method.analysis == "decide":
        assert method.promise in PAGES[ROOT / method.source]
        return
    section = PAGES[ROOT / "docs/methods.md"].split(f"### `{method.analysis}`\n")[1].split("\n#")[0]
    assert method_row(method) in section
    if method.promise:
        assert f"**{method.promise}**" in section or f"With `{method.name}`: {method.promise}" in section


def table_after(heading, page):
    """Each row's cells, for the first table under the heading."""
    table = PAGES[ROOT / page].split(f"## {heading}\n")[1].split("\n\n| ")[1].split("\n\n")[0]
    return [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]


def test_the_readme_quotes_power_and_error_as_measured():
    def case(label):
        return re.findall(r"\d+σ|\w+ noise|\d+ runs", label)

    measured = [
        [case(row[0]), row[2], row[5]] for row in table_after("Power beside error", "docs/decide-method.md")
    ]
    quoted = [[case(label), *figures] for label, *figures in table_after("Power beside error", "README.md")]
    assert quoted and not [row for row in quoted if row not in measured]
