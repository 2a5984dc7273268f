"""The manual's tables of options say what the table in the code says."""

import re
from pathlib import Path

from mcs_minimize import nag
from mcs_minimize.options.table import PUBLIC, PerDimension

DOCS = Path(__file__).parents[2] / "docs"


def table_rows(page, heading):
    """Return the cells of every table on the page whose first column has this heading."""
    text = (DOCS / page).read_text(encoding="utf-8")
    bodies = re.findall(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    lines = "".join(bodies).splitlines()
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def shown(default):
    if isinstance(default, PerDimension):
        return default.formula
    if isinstance(default, float):
        return f"{default:g}"
    return f'"{default}"' if isinstance(default, str) else str(default)


def test_the_options_page_follows_the_table():
    expected = [
        [
            row.name,
            row.kind.allowed,
            shown(row.default),
            "" if row.nag_default is None else shown(row.nag_default),
        ]
        for row in PUBLIC
    ]
    assert sorted(cells[:4] for cells in table_rows("options.md", "option")) == sorted(expected)


def test_each_formula_is_the_one_that_is_computed():
    for row in PUBLIC:
        for default in (row.default, row.nag_default):
            if isinstance(default, PerDimension):
                factor, square, constant = re.fullmatch(
                    r"(\d+) n(²?)(?: \+ (\d+))?", default.formula
                ).groups()
                assert default.at(7) == int(factor) * (49 if square else 7) + int(constant or 0)


def test_the_nag_page_follows_the_table():
    defaults = nag.handle_init(1).options()

    def default_on_a_handle(row):
        if row.depends_on_dimension:
            return row.default_for("nag").formula
        value = getattr(defaults, row.name)
        return "none" if value is None else row.kind.write(value)

    expected = [
        [row.nag_name, row.name, default_on_a_handle(row)] for row in PUBLIC if row.nag_name
    ]
    assert sorted(table_rows("nag.md", "NAG option")) == sorted(expected)
