"""Prints what the package on the path hands to user code, as JSON.

To pin a new release, keep the output as `handed.json` in its folder. It holds types and shapes
alone, so it is the same on every machine and for every path of a run.
"""

import json
import warnings
from collections import defaultdict

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult, minimize

import mcs_minimize
from mcs_minimize import compat, minimize_mcs, nag

BOUNDS = [(-3, 3), (-2, 2)]


def form(thing):
    """Describe an argument by what user code can rely on."""
    if isinstance(thing, np.ndarray):
        return f"{thing.dtype.kind} array, {thing.ndim}-D"
    for kind in (bool, int, float, str, list, tuple, dict):
        if isinstance(thing, kind):
            return kind.__name__
    return "object"


def handed():
    """Return, for each argument of each kind of user code, the forms in which it came."""
    seen = defaultdict(set)

    def note(who, *arguments):
        for place, argument in enumerate(arguments):
            if isinstance(argument, OptimizeResult):
                seen[who] |= {f"{name}: {form(field)}" for name, field in argument.items()}
            elif isinstance(argument, np.ndarray):
                access = "writeable" if argument.flags.writeable else "read-only"
                seen[f"{who}, argument {place}"].add(
                    f"{form(argument)}, {len(argument)} long, {access}"
                )
            else:
                seen[f"{who}, argument {place}"].add(form(argument))

    def noting(who, function=lambda *_: None):
        return lambda *arguments: note(who, *arguments) or function(*arguments)

    def bowl(x, *_):
        return (x[0] - 1) ** 2 + (x[1] + 0.5) ** 2 + np.sin(3 * x[0])

    def callbacks(who):
        return [
            lambda intermediate_result: note(f"{who} callback(result)", intermediate_result),
            lambda xk: note(f"{who} callback(xk)", xk),
            lambda xk, convergence: note(f"{who} callback(xk, convergence)", xk, convergence),
        ]

    brief = {"maxfev": 100, "monitor_frequency": 1}
    minimize_mcs(noting("objective", bowl), BOUNDS, (1, "text"), **brief)
    minimize_mcs(noting("integer objective", bowl), BOUNDS, integrality=True, **brief)
    minimize_mcs(noting("partly fixed objective", bowl), [*BOUNDS, (1, 1)], **brief)
    minimize_mcs(noting("vectorized objective", bowl), BOUNDS, vectorized=True, **brief)
    constraints = [
        NonlinearConstraint(noting("constraint", np.sum), -1, 1),
        {"type": "ineq", "fun": noting("dict constraint", bowl), "args": (1.0,)},
    ]
    for callback in callbacks("minimize_mcs"):
        minimize_mcs(bowl, BOUNDS, callback=callback, **brief)
    minimize_mcs(bowl, BOUNDS, callback=callbacks("limits")[0], constraints=constraints, **brief)
    for callback in callbacks("minimize")[:2]:
        method = mcs_minimize.mcs
        minimize(bowl, [0, 0], method=method, bounds=BOUNDS, callback=callback, options=brief)

    for callback in callbacks("differential_evolution"):
        compat.differential_evolution(bowl, BOUNDS, maxiter=3, callback=callback)
    compat.dual_annealing(bowl, BOUNDS, maxfun=100, callback=noting("dual_annealing callback"))
    compat.direct(bowl, BOUNDS, maxfun=100, callback=noting("direct callback"))
    compat.shgo(bowl, BOUNDS, options={"maxfev": 300}, callback=noting("shgo callback"))

    def mapping(who):
        return noting(who, lambda func, points: list(map(noting(f"{who}'s func", func), points)))

    minimize_mcs(bowl, BOUNDS, workers=mapping("map"), maxfev=20)
    compat.differential_evolution(bowl, BOUNDS, maxiter=1, workers=mapping("compat map"))

    handle = nag.handle_init(2)
    nag.handle_set_simplebounds(handle, *np.transpose(BOUNDS))
    nag.handle_set_nlnobj(handle, [1, 2])
    for setting in ("Print Level = 0", "MCS Monitor Frequency = 1"):
        nag.handle_opt_set(handle, setting)
    objfun = noting("nag objfun", lambda x, inform, data: (bowl(x), inform))
    with warnings.catch_warnings(action="ignore", category=nag.NagAlgorithmicMajorWarning):
        nag.handle_solve_mcs(handle, objfun, noting("nag monit"), data={})

    if hasattr(mcs_minimize, "least_squares_mcs"):  # the first release has nothing below
        minimize_mcs(lambda x, _: x @ x, BOUNDS, (1,), jac=noting("jac", np.multiply), **brief)
        mcs_minimize.least_squares_mcs(
            noting("residuals", lambda x, level: [*x, x[0] - level]),
            BOUNDS,
            (1.0,),
            jac=noting("Jacobian", lambda x, _: [[1, 0], [0, 1], [1, 0]]),
            loss=noting("loss", lambda z: np.array([z, z**0, 0 * z])),
            callback=callbacks("least_squares_mcs")[0],
            **brief,
        )
        model = noting("curve_fit model", lambda t, a, b: a * t + b)
        compat.curve_fit(model, [0, 1, 2, 3], [1, 2, 2, 4], [1, 1], bounds=(-5, 5))

    if hasattr(mcs_minimize, "Choice"):  # nor has the second anything below

        def by_name(who, function):
            def noted(p, *more):
                note(who, p, *more)
                seen[f"{who}, entries"] |= {f"{name}: {form(each)}" for name, each in p.items()}
                return function(p)

            return noted

        def cost(p):
            return (p["x"] - 1) ** 2 + (p["count"] - 2) ** 2 + (p["kind"] == "a") + p["size"]

        kinds, sizes = mcs_minimize.Choice(["a", "b"]), mcs_minimize.Choice([0.5, 2.5])
        named = {"x": (-3, 3), "count": (0, 5), "kind": kinds, "size": sizes}
        call = {"bounds": named, "integrality": {"count": True}, **brief}
        minimize_mcs(
            by_name("named objective", cost),
            jac=by_name("named jac", lambda p: {"x": 2 * (p["x"] - 1)}),
            constraints=NonlinearConstraint(by_name("named constraint", cost), 0, 9),
            callback=by_name("named callback(xk)", lambda p: None),
            **call,
        )
        minimize_mcs(by_name("named vectorized objective", cost), vectorized=True, **call)
        result = minimize_mcs(cost, callback=callbacks("named")[0], **call)
        mcs_minimize.uncertainty(by_name("named likelihood", cost), result, method="covariance")
        result = minimize_mcs(noting("objective with names", bowl), BOUNDS, names=["x", "y"])
        mcs_minimize.uncertainty(noting("likelihood", bowl), result, args=(1, "text"))
        minimize_mcs(noting("objective with an index", bowl), [(-3, 3), kinds], **brief)
        by_name("ask", cost)(mcs_minimize.MCSSolver(**call).ask())
    return {who: sorted(forms) for who, forms in seen.items()}


if __name__ == "__main__":
    lines = ",\n".join(f"{json.dumps(who)}: {json.dumps(forms)}" for who, forms in handed().items())
    print(f"{{\n{lines}\n}}")
