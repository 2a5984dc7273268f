from math import inf

from mcs_minimize import Status
from mcs_minimize.observers import layouts


def test_problem_statistics():
    assert layouts.problem_statistics(12, 5, "Quadratic")[1:] == [
        " Problem Statistics",
        "   No of variables                 12",
        "     free (unconstrained)           5",
        "     bounded                        7",
        "   Objective function       Quadratic",
    ]


def test_the_log():
    assert [*layouts.LOG_HEADING[1:], layouts.log_line(17, -6.551, 3, 140)] == [
        "  ----------------------------------------------",
        "   Splits |    obj        nsweeps    |    nf   |",
        "  ----------------------------------------------",
        "       17 | -6.55E+00        3       |   140   |",
    ]


def test_the_summary_and_timings():
    lines = layouts.summary(Status.CONVERGED, -6.551133, 196, 12)
    assert lines[1:] + layouts.timings(1.5, 0.25) == [
        "Status: Converged, objective function is static",
        "",
        "  Value of the objective                   -6.55113E+00",
        "  Number of objective function evaluations          196",
        "  Number of sweeps                                   12",
        "",
        "Timings",
        "      Total time spent in the solver            1.500",
        "      Time spent in the objective evaluation    0.250",
    ]


def test_the_solution():
    assert layouts.solution([-3, -inf], [-0.5, 2], [3, inf])[1:] == [
        " Primal variables:",
        "   idx   Lower bound       Value       Upper bound",
        "     1  -3.00000E+00   -5.00000E-01    3.00000E+00",
        "     2       -inf       2.00000E+00         inf",
    ]


def test_every_status_has_its_own_line():
    assert len({layouts.summary(status, 0.0, 1, 1)[1] for status in Status}) == len(Status)
