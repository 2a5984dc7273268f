import math
import pickle

import pytest

from mcs_minimize import nag

GOOD_LIST = [-3, -3, 0, 0, 3, 3]
CHANGES = [
    (nag.handle_set_simplebounds, [0, 0], [1, 1]),
    (nag.handle_set_nlnobj, [1]),
    (nag.handle_set_linobj, [1, 1]),
    (nag.handle_set_quadobj,),
    (nag.handle_opt_set, "Defaults"),
    (nag.handle_opt_set_file, "unread.opt"),
    (nag.handle_set_get_integer, "MCS number points", [3, 3]),
    (nag.handle_set_get_real, "MCS list", GOOD_LIST),
    (nag.handle_solve_mcs,),
    (nag.handle_free,),
]
READS = [
    (nag.handle_opt_get, "Task"),
    (nag.handle_set_get_integer, "MCS number points"),
    (nag.handle_set_get_real, "MCS list"),
]


def code_of(call, *args):
    with pytest.raises(nag.NagValueError) as caught:
        call(*args)
    return caught.value.code


def test_every_call_refuses_what_is_no_handle(make_handle):
    freed = make_handle()
    nag.handle_free(freed)
    for call, *args in CHANGES + READS:
        assert code_of(call, freed, *args) == code_of(call, None, *args) == "NE_HANDLE"


def test_a_handle_can_be_read_but_not_changed_while_it_is_solved(make_handle, objfun):
    handle = make_handle("MCS Monitor Frequency = 1")
    codes = set()

    def monit(x, rinfo, stats):
        codes.update(code_of(call, handle, *args) for call, *args in CHANGES)
        for call, *args in READS:
            call(handle, *args)
        return -1

    with pytest.warns(nag.NagCallbackTerminateWarning, match="NE_USER_STOP: monit"):
        nag.handle_solve_mcs(handle, objfun, monit)
    assert codes == {"NE_PHASE"}


@pytest.mark.parametrize("nvar", [0, 1.5, "2", None])
def test_a_bad_number_of_variables(nvar):
    assert code_of(nag.handle_init, nvar) == "NE_BAD_PARAM"


@pytest.mark.parametrize(
    ("call", "args"),
    [
        (nag.handle_set_simplebounds, ([0, 2], [1, 1])),
        (nag.handle_set_simplebounds, ([0, math.nan], [1, 1])),
        (nag.handle_set_simplebounds, ([0, 1e80], [1, math.inf])),
        (nag.handle_set_simplebounds, (["a", "b"], [1, 1])),
        (nag.handle_set_simplebounds, ([0, [0]], [1, 1])),
        (nag.handle_set_nlnobj, ([0, 1],)),
        (nag.handle_set_nlnobj, ([1, 3],)),
        (nag.handle_set_nlnobj, ([2, 1],)),
        (nag.handle_set_nlnobj, ([1.5],)),
        (nag.handle_set_linobj, ([1, math.inf],)),
        (nag.handle_set_quadobj, ([1], None)),
        (nag.handle_set_quadobj, (None, None, [2], [1], [1.0])),
        (nag.handle_set_quadobj, (None, None, [1, 1], [2, 2], [1.0, 1.0])),
        (nag.handle_opt_set, ("Print Level = 6",)),
        (nag.handle_opt_set, ("Print Levle = 1",)),
        (nag.handle_opt_set, (None,)),
        (nag.handle_opt_set_file, (5,)),
        (nag.handle_opt_get, ("Speed",)),
        (nag.handle_set_get_integer, ("MCS list", [1, 1])),
        (nag.handle_set_get_real, ("MCS list", [[1, 2], [3, 4]])),
        (nag.handle_solve_mcs, ("peaks",)),
        (nag.handle_solve_mcs, (lambda x, inform: 1.0,)),
        (nag.handle_solve_mcs, (lambda x, inform: (1.0, None),)),
    ],
)
def test_an_illegal_argument(call, args, make_handle):
    assert code_of(call, make_handle(), *args) == "NE_BAD_PARAM"


def test_an_array_of_the_wrong_length(make_handle):
    for call, *args in [
        (nag.handle_set_simplebounds, [0, 0], [1]),
        (nag.handle_set_linobj, [1, 1, 1]),
        (nag.handle_set_get_integer, "MCS initial points", [1]),
    ]:
        assert code_of(call, make_handle(), *args) == "NE_REF_MATCH"


@pytest.mark.parametrize(
    ("code", "options", "problem"),
    [
        ("NE_NOT_PARSED", ["MCS Splits Limit = 4"], {}),
        ("NE_BAD_PARAM", ["Print File = 7"], {}),
        ("NE_BAD_PARAM", ["Monitoring File = ./"], {}),
        ("NE_MISSING_CALL", ["MCS Initialization Method = Custom"], {}),
        ("NE_MISSING_CALL", [], {"custom": (GOOD_LIST, [3, 3], None)}),
        ("NE_INT", [], {"custom": ([*GOOD_LIST, 0], [3, 3], [2, 2])}),
        ("NE_INT", [], {"custom": ([-3, -3, 0, 3, 3, 3], [3, 3], [2, 2])}),
        ("NE_INT", [], {"custom": (GOOD_LIST[::-1], [3, 3], [2, 2])}),
        ("NE_INT_2", [], {"custom": (GOOD_LIST, [3, 2], [2, 2])}),
        ("NE_INT_2", [], {"custom": (GOOD_LIST, [3, 4], [2, 2])}),
        ("NE_INT_2", [], {"custom": (GOOD_LIST, [3, 3], [0, 2])}),
        ("NE_INT_2", [], {"custom": (GOOD_LIST, [3, 3], [2, 4])}),
        ("NE_REAL_2", [], {"custom": (GOOD_LIST, [3, 3], [2, 2]), "bl": [-3, -2]}),
        ("NE_REAL_2", [], {"custom": (GOOD_LIST, [3, 3], [2, 2]), "bu": [2, 3]}),
        ("NE_INF_INIT_LIST", [], {"custom": ([0, 1, 1e80], [3], [1]), "bl": [0], "bu": [1e90]}),
        ("NE_INF_INIT_LIST", ["Infinite Bound Size = 1000"], {"bl": [500], "bu": [1000]}),
        ("NE_INLIST_CLOSE", [], {"bl": [0, 1], "bu": [1, math.nextafter(1, 2)]}),
    ],
)
def test_a_solve_is_refused_before_the_first_evaluation(
    code, options, problem, make_handle, objfun
):
    assert code_of(nag.handle_solve_mcs, make_handle(*options, **problem), objfun) == code
    assert objfun.points == []


def test_a_nonlinear_objective_needs_objfun(make_handle):
    assert code_of(nag.handle_solve_mcs, make_handle()) == "NE_NULL_ARGUMENT"


def test_a_model_that_the_solver_does_not_support(objfun):
    assert code_of(nag.handle_solve_mcs, nag.handle_init(2), objfun) == "NE_SETUP_ERROR"
    huge = nag.handle_init(10**12)
    nag.handle_set_nlnobj(huge, [1])
    assert code_of(nag.handle_solve_mcs, huge, objfun) == "NE_SETUP_ERROR"


@pytest.mark.parametrize(
    ("code", "options"),
    [
        ("NE_TOO_MANY_FEVALS", ["MCS Max Objective Calls = 20"]),
        ("NE_DIV_COMPLETE", ["MCS Target Objective Value = -7", "MCS Splits Limit = 5"]),
        ("MAX_ITERATIONS", ["Maxiter = 1"]),
    ],
)
def test_an_early_end_warns_and_returns_the_best_point(code, options, make_handle, objfun):
    with pytest.warns(nag.NagAlgorithmicMajorWarning) as caught:
        x, rinfo, _ = nag.handle_solve_mcs(make_handle(*options), objfun)
    assert [warning.message.code for warning in caught] == [code]
    assert rinfo[0] == min(objfun.values)
    assert rinfo[0] == objfun.values[objfun.points.index(x.tolist())]  # several points may tie


def test_reaching_the_target_is_no_warning(make_handle, objfun):
    rinfo = nag.handle_solve_mcs(make_handle("MCS Target Objective Value = -6"), objfun).rinfo
    assert rinfo[0] == objfun.values[-1] < -5.999


def test_an_error_survives_pickling():
    error = pickle.loads(pickle.dumps(nag.NagValueError("NE_INT", "why")))
    assert (error.code, str(error)) == ("NE_INT", "NE_INT: why")
