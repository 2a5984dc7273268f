import codecs
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcs_minimize.options import read_options
from mcs_minimize.options.table import PUBLIC

CLEAN = """\
Begin * r\u00e9glages
  MCS Static Limit = 12
  MCS Local Searches Tolerance = 1.0E-10
  MCS Initialization Method = Simple Off-bounds
End
"""
EXPECTED = read_options(
    None, {"static_limit": 12, "local_tol": 1e-10, "init_method": "simple off-bounds"}
)
BODY = "".join(CLEAN.splitlines(keepends=True)[1:-1])

SAVED = {
    "utf-8": CLEAN.encode(),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-16 unmarked, big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.replace(" ", "\u00a0").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "non-breaking spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "no spaces": CLEAN.replace(" ", "").encode(),
    "upper case": CLEAN.upper().encode(),
    "blank lines and comments": CLEAN.replace("\n", " * a = b\n\n* End\n").encode(),
    "title": ("Beginner's settings = mine\nEnd of the title\n" + CLEAN).encode(),
    "second section": (CLEAN + "notes\nBegin\nTask = Maximize\nEnd").encode(),
    "no Begin": BODY.encode(),
    "End alone": (BODY + "End\nnotes").encode(),
    "Fortran's numbers": CLEAN.replace("E-", "D-").replace("12", "1.2e1").encode(),
    "older names": CLEAN.replace("MCS ", "").replace("=", "").encode(),
    "end-of-file mark": (BODY + "\x1a").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(form, tmp_path):
    path = tmp_path / "saved.opt"
    path.write_bytes(SAVED[form])
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for source in (path, str(path), binary, text):
            assert read_options(source, {}) == EXPECTED
        assert not text.closed


def test_an_open_file_is_read_from_where_it_stands(tmp_path):
    path = tmp_path / "data.txt"
    path.write_text("2 variables\n" + BODY)
    with path.open() as file:
        file.readline()
        assert read_options(file, {}) == EXPECTED


def test_the_rounded_figures_of_a_listing_give_the_exact_defaults():
    listing = io.StringIO(
        """ Begin of Options
     Infinite Bound Size           =         1.15792E+77     * d
     Mcs Local Searches Tolerance  =         2.22045E-16     * d
     Mcs Max Objective Calls       =                   0     * d
     Mcs Splits Limit              =                   0     * d
     Mcs Static Limit              =                   0     * d
     Mcs Target Objective Error    =         1.02648E-04     * d
     Mcs Target Objective Safeguard=         1.05367E-08     * d
     Mcs Target Objective Value    =        -1.7977E+308     * d
 End of Options"""
    )
    options = read_options(listing, {"preset": "nag"})
    expected = read_options(None, {"preset": "nag"})
    for row in PUBLIC:
        assert getattr(options.for_dimension(2), row.name) == getattr(
            expected.for_dimension(2), row.name
        )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Print Level = 9", "Print Level = '9' must be an integer from 0 to 5"),
        ("Print Levl = 1", "unknown option 'Print Levl'; the nearest name is 'Print Level'"),
        ("Static Limit = 1,000", "Static Limit = '1,000' is ambiguous"),
        ("Static Limit =", "Static Limit has no value; it must be an integer"),
        ("Init Index = [true]", "Init Index = '[true]' must be one integer"),
    ],
)
def test_an_error_names_the_file_the_line_the_value_and_the_rule(line, message, tmp_path):
    path = tmp_path / "bad.opt"
    path.write_bytes(f"Title\r\nBegin\r\n\r\n{line}\r\nEnd".encode())
    with pytest.raises(ValueError, match=re.escape(f"{path}, line 4: {message}")):
        read_options(path, {})


def test_a_title_without_begin_gets_advice():
    with pytest.raises(ValueError, match=r"line 1: .* put Begin below it"):
        read_options(io.StringIO("My settings\n" + BODY), {})


def test_a_file_that_is_cut_short_is_refused():
    with pytest.raises(ValueError, match="line 1: 'Begin' has no End"):
        read_options(io.StringIO("Begin\nMCS Max Objective Calls = 10"), {})


def test_a_large_file_is_refused_without_reading_it_all():
    assert read_options(io.BytesIO(b"*" * 10**6), {}).given == set()
    file = io.BytesIO(b"*" * 10**7)
    with pytest.raises(ValueError, match="1 MB"):
        read_options(file, {})
    assert file.tell() == 10**6 + 1


def test_a_file_that_cannot_be_read(tmp_path):
    for path in (tmp_path / "absent.opt", tmp_path):
        with pytest.raises(ValueError, match=re.escape(f"{path} cannot be read")):
            read_options(path, {})
    with pytest.raises(ValueError, match="put option strings in a list"):
        read_options("MCS Static Limit = 6", {})


NAMES = st.sampled_from([row.title for row in PUBLIC] + ["Begin", "End", "Defaults", "List"])
VALUES = st.one_of(
    st.text(max_size=12),
    st.text("0123456789+-.,eEdD []\"'", max_size=12),
    st.floats().map(str),
    st.sampled_from(["on", "default", "1e999", "9" * 5000, "[" * 5000, "[[NaN]]", "[{}]", "null"]),
)
LINES = st.tuples(NAMES, st.sampled_from(["=", " ", " = "]), VALUES).map("".join) | st.text()


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(st.lists(LINES, max_size=3).map("\n".join).map(io.StringIO) | st.binary().map(io.BytesIO))
def test_any_content_loads_or_raises_our_error(file):
    try:
        read_options(file, {})
    except ValueError as error:
        complaint = str(error)
    else:
        return
    assert re.match(r"option file, line \d+: |init_(method|index)=", complaint)
