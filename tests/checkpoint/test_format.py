"""What is in the file, and which files are refused."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from mcs_minimize import minimize_mcs, read_checkpoint

BOUNDS = [(-1, 2), (-1, 3)]
SAMPLE = Path(__file__).with_name("version1.mcs")  # never to be written anew


def bowl(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2


def line(fields):
    text = json.dumps(fields).encode()
    return b"%08x %b\n" % (zlib.crc32(text), text)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "run.mcs"
    minimize_mcs(bowl, BOUNDS, maxfev=6, checkpoint=path)
    return path


def assert_refused(path, message, bounds=BOUNDS, **settings):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message) as caught:
        minimize_mcs(pytest.fail, bounds, checkpoint=path, **settings)
    assert path.name in str(caught.value)
    assert path.read_bytes() == before


def test_the_sample_of_version_1_is_read():
    stored = read_checkpoint(SAMPLE)
    np.testing.assert_equal(stored.bounds, [(-1, 2), (0, np.inf)])
    assert (stored.task, stored.seed) == ("minimize", 2**100)
    np.testing.assert_equal(stored.x, [(0.5, 1), (-1, 1), (2, 1), (0.5, 0), (0.1, 1 / 3)])
    np.testing.assert_equal(stored.fun, [1.25, np.nan, np.nan, np.inf, -0.1 - 0.2])
    np.testing.assert_equal(stored.called, [True, True, False, True, True])
    np.testing.assert_equal(stored.constraints[0][:, 0], [1.5, 0, 3, 0.5, 0.1 + 1 / 3])


def test_the_sample_of_version_1_is_resumed(tmp_path):
    path = tmp_path / "run.mcs"
    path.write_bytes(SAMPLE.read_bytes())
    cap = NonlinearConstraint(np.sum, -np.inf, 2, keep_feasible=True)
    result = minimize_mcs(
        lambda x: x @ x, [(-1, 2), (0, None)], constraints=cap, maxfev=9, checkpoint=path
    )
    assert (result.x.tolist(), result.fun) == ([0.1, 1 / 3], -0.1 - 0.2)
    assert path.read_bytes().startswith(SAMPLE.read_bytes())


def test_the_file_is_as_documented(path):
    signature, *lines = path.read_bytes().decode("ascii").splitlines()
    assert signature == "mcs_minimize checkpoint 1"
    assert all(int(each[:8], 16) == zlib.crc32(each[9:].encode()) for each in lines)
    header, *records = (json.loads(each[9:]) for each in lines)
    assert header.pop("seed").isdecimal()
    assert header == {"lower": [-1, -1], "upper": [2, 3], "task": "minimize", "constraints": 0}
    points = minimize_mcs(bowl, BOUNDS, maxfev=6).history.x
    assert records == [{"x": x.tolist(), "fun": bowl(x)} for x in points]


def test_every_float_is_kept_exactly(tmp_path):
    noise = np.frombuffer(np.random.default_rng(0).bytes(8 * 40))
    values = np.array([0.0, -0.0, 5e-324, np.finfo(float).max, np.inf, np.nan, *noise, -np.inf])
    supply = iter(values)
    result = minimize_mcs(
        lambda x: next(supply),
        [(-1e-300, 1e-299), (1 / 3, 1e15)] * 15,
        maxfev=len(values),
        checkpoint=tmp_path / "run.mcs",
    )
    stored = read_checkpoint(tmp_path / "run.mcs")
    assert stored.fun.tobytes() == values.tobytes()
    assert stored.x.tobytes() == result.history.x.tobytes()


@pytest.mark.slow
def test_a_file_cut_at_any_byte_is_resumed(path):
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        calls = []
        minimize_mcs(
            lambda x, c: c.append(x) or bowl(x), BOUNDS, (calls,), maxfev=6, checkpoint=path
        )
        assert len(calls) == 6 - max(0, whole[:size].count(b"\n") - 2)
        assert path.read_bytes() == whole


@pytest.mark.parametrize("tail", [b"\0" * 500, b'00000000 {"x":[0,0],"fun":-9}\n'])
def test_what_a_power_cut_leaves_at_the_end_is_dropped(path, tail):
    path.write_bytes(path.read_bytes() + tail)
    assert minimize_mcs(bowl, BOUNDS, maxfev=8, checkpoint=path).fun >= 0
    assert len(read_checkpoint(path).x) == 8


def test_damage_to_any_earlier_byte_is_refused(path):
    whole = path.read_bytes()
    last_record = whole.rindex(b"\n", 0, -1)
    for position in range(last_record):
        damaged = bytearray(whole)
        damaged[position] ^= 1
        path.write_bytes(damaged)
        assert_refused(path, "is damaged at line|is not a checkpoint")


def test_deleting_the_damaged_line_mends_the_file(path):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:4], line({"x": [0], "fun": 0}), *lines[5:]]))
    assert_refused(path, "damaged at line 5")
    path.write_bytes(b"".join([*lines[:4], *lines[5:]]))
    minimize_mcs(bowl, BOUNDS, maxfev=6, checkpoint=path)
    assert sorted(path.read_bytes().splitlines(keepends=True)) == sorted(lines)


def test_carriage_returns_and_unknown_keys_are_accepted(path):
    text = path.read_bytes() + line({"x": [0.25, 0.25], "fun": -5, "seconds": 3})
    path.write_bytes(text.replace(b"\n", b"\r\n"))
    assert minimize_mcs(bowl, BOUNDS, maxfev=9, checkpoint=path).fun == -5
    assert len(read_checkpoint(path).x) == 9


def test_a_newer_version_is_refused(path):
    path.write_bytes(path.read_bytes().replace(b"checkpoint 1", b"checkpoint 12"))
    assert_refused(path, "version 12.*upgrade")


@pytest.mark.parametrize("text", [b"x,y\n1,2\n", b"no newline", b"\x80\x04\x95", b"\n"])
def test_a_file_that_is_not_ours_is_refused(path, text):
    path.write_bytes(text)
    assert_refused(path, "is not a checkpoint")
    with pytest.raises(ValueError, match="is not a checkpoint"):
        read_checkpoint(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": [(-1, 2)]}, "dimension is 2, not 1"),
        ({"bounds": [(-1, 2), (-1, 4)]}, r"x\[1\] are \(-1.0, 3.0\), not \(-1.0, 4.0\)"),
        ({"task": "maximize"}, "task is 'minimize', not 'maximize'"),
        ({"constraints": {"type": "eq", "fun": sum}}, r"0 nonlinear constraint\(s\), not 1"),
    ],
)
def test_another_problem_is_refused(path, change, message):
    path.write_bytes(path.read_bytes() + b"torn")  # not even this may be touched
    assert_refused(path, message, **change)


def test_constraint_values_of_another_length_are_refused(tmp_path):
    path = tmp_path / "run.mcs"
    minimize_mcs(
        bowl, BOUNDS, constraints=NonlinearConstraint(abs, 0, 1), maxfev=3, checkpoint=path
    )
    assert_refused(path, "another problem", constraints=NonlinearConstraint(abs, 0, [1, 1, 1]))


@pytest.mark.parametrize("name", ["missing/run.mcs", "."])
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match="checkpoint"):
        minimize_mcs(pytest.fail, BOUNDS, checkpoint=tmp_path / name)


def test_reading_a_file_without_records(path):
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:2]))
    assert read_checkpoint(path).x.shape == (0, 2)
    path.write_bytes(b"")
    with pytest.raises(ValueError, match="is empty"):
        read_checkpoint(path)
