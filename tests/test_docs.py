"""The README and the manual: their code runs, their links lead somewhere, their lists are whole."""

import re
from pathlib import Path

import pytest

import mcs_minimize
from mcs_minimize import Status, minimize_mcs
from tests.scripts import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_STANDARD_INPUT = "import sys; exec(compile(sys.stdin.read(), sys.argv[1], 'exec'))"


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def code_of(page):
    """Return the page with all but its Python blocks blanked, so that line numbers still hold."""
    parts = re.split(r"(?ms)^```python$(.*?)^```$", read(page))
    return "".join(part if i % 2 else "\n" * part.count("\n") for i, part in enumerate(parts))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_of(page).strip()], ids=lambda page: page.name
)
def test_the_code_runs_and_prints_what_its_comments_say(page, tmp_path):
    # In a process of its own, since a page may filter warnings, open figures or start workers.
    printed = run("-c", RUN_STANDARD_INPUT, page, folder=tmp_path, standard_input=code_of(page))
    for promised in re.findall(r"(?m)^print\(.*\)  # (.*)$", code_of(page)):
        assert promised in printed.splitlines()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", read(page))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("README.md", [f"(docs/{page.name})" for page in PAGES[1:] if page.stem != "index"]),
        ("docs/getting-started.md", [f"[{path.name}]" for path in ROOT.glob("examples/*.py")]),
        ("docs/results.md", [f"`{status.name}`" for status in Status]),
        ("docs/api.md", [f"`{name}`" for name in mcs_minimize.__all__]),
    ],
    ids=["pages", "examples", "statuses", "public names"],
)
def test_a_list_leaves_nothing_out(page, names):
    assert [name for name in names if name not in read(page)] == []


def test_every_field_of_a_result_is_explained():
    result = minimize_mcs(sum, [(0, 1)], constraints={"type": "ineq", "fun": sum}, maxfev=5)
    assert [field for field in result if f"`{field}`" not in read("docs/results.md")] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {mcs_minimize.__version__}\n" in read("CITATION.cff")
