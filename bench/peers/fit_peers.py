"""Each library's forms of a whole least-squares fit, for bench/peers/fits.py."""

import dataclasses
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import casadi
import diffrax
import jax
import numpy as np
import optimistix
import pydiffsol
import scipy.integrate
import sympy
from sympy.printing.str import StrPrinter

from peers.fit_cases import TIME, Array, Curve, FitCase, Run

Call = Callable[[], Array]
TOLERANCES = [10.0**-digits for digits in range(3, 11)]
MOST_STEPS = 20_000


@dataclasses.dataclass
class Form:
    """For each of the `settings`, from the cheapest, `prepare` gives a call that fits. If compiling
    that takes long, `sketch` gives one with the same result, to find the setting by."""

    name: str
    settings: Sequence[float]
    prepare: Callable[[float], Call]
    sketch: Callable[[float], Call] | None = None


def odeint_curve(case: FitCase, run: Run, rtol: float, slopes: bool = False) -> Curve:
    """With `slopes`, the sensitivity equations are solved beside the state."""
    rates, start, outputs = odeint_functions(case, slopes)

    def curve(q: Array) -> Array:
        own = q.tolist()
        path = scipy.integrate.odeint(
            lambda y, t: rates(y.tolist(), t, own),
            start(own),
            run.times,
            rtol=rtol,
            atol=rtol * case.floor,
            mxstep=MOST_STEPS,
        )
        found = np.column_stack(np.broadcast_arrays(*outputs(path.T, own)))
        return found.reshape(len(path), len(case.outputs), -1) if slopes else found

    return curve


@functools.cache
def odeint_functions(case: FitCase, slopes: bool) -> tuple[Any, Any, Any]:
    y, rates, start, outputs = case.states, case.rates, case.start, case.outputs
    if slopes:
        q = case.unknowns
        s = sympy.Matrix(len(y), len(q), sympy.symbols(f"s:{len(y) * len(q)}"))
        f, g = sympy.Matrix(rates), sympy.Matrix(outputs)
        rates, outputs = [*f, *(f.jacobian(y) * s + f.jacobian(q))], [*(g.jacobian(y) * s)]
        y, start = [*y, *s], [*start, *sympy.Matrix(start).jacobian(q)]
    return (
        sympy.lambdify([y, TIME, case.unknowns], rates, "math", cse=True),
        sympy.lambdify([case.unknowns], start, "math"),
        sympy.lambdify([y, case.unknowns], outputs, "numpy", cse=True),
    )


def scipy_forms(case: FitCase) -> Iterator[Form]:
    def prepare(exact: bool, rtol: float) -> Call:
        curves = [odeint_curve(case, run, rtol) for run in case.runs]
        slopes = [odeint_curve(case, run, rtol, True) for run in case.runs if exact]
        return lambda: case.fit(curves, slopes)

    yield Form("differences", TOLERANCES, functools.partial(prepare, False))
    yield Form("sensitivities", TOLERANCES, functools.partial(prepare, True))


def in_library(case: FitCase, expressions: list[sympy.Expr], library: Any) -> Any:
    """A function of the state, the time and the unknowns, in a library's own arithmetic."""
    names = {name: getattr(library, name) for name in ("sin", "exp", "log", "sqrt", "tanh")}
    arguments = [case.states, TIME, case.unknowns]
    return sympy.lambdify(arguments, expressions, [{**names, "Abs": library.fabs}], cse=True)


def casadi_curve(function: Any, shape: tuple[int, ...]) -> Curve:
    buffer, evaluate = function.buffer()
    given, values = np.zeros(function.numel_in(0)), np.zeros(function.numel_out(0))

    def curve(q: Array) -> Array:
        given[:] = q
        buffer.set_arg(0, given.data)
        buffer.set_res(0, values.data)
        evaluate()
        return values.reshape(shape)

    return curve


def casadi_forms(case: FitCase) -> Iterator[Form]:
    """CVODES; and fixed Runge-Kutta steps with their sensitivities, generated as C."""
    x, t = casadi.SX.sym("x", len(case.states)), casadi.SX.sym("t")
    q = casadi.SX.sym("q", len(case.unknowns))
    rates, start, outputs = (
        casadi.vertcat(*in_library(case, part, casadi)(casadi.vertsplit(x), t, casadi.vertsplit(q)))
        for part in (case.rates, case.start, case.outputs)
    )
    f, given = casadi.Function("f", [x, t, q], [rates]), casadi.MX.sym("given", q.numel())
    first = casadi.Function("first", [q], [start, casadi.jacobian(start, q)])(given)
    compiled = {"jit": True, "compiler": "shell", "jit_options": {"flags": "-O2 -march=native"}}

    def cvodes(times: Array, rtol: float, options: dict[str, Any]) -> list[Any]:
        settings = {"reltol": rtol, "abstol": rtol * case.floor, "max_num_steps": MOST_STEPS}
        quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
        system = {"x": x, "t": t, "p": q, "ode": rates}
        solver = casadi.integrator("s", "cvodes", system, 0, times, settings | quiet | options)
        path = solver(x0=first[0], p=given)["xf"]
        seen = casadi.Function("seen", [x], [outputs]).map(len(times))(path)
        slopes = casadi.densify(casadi.jacobian(seen, given, {"allow_reverse": False}).T)
        return [casadi.Function("c", [given], [result]) for result in (seen, slopes)]

    def runge_kutta(times: Array, substeps: float, options: dict[str, Any]) -> list[Any]:
        h, s = casadi.SX.sym("h"), casadi.SX.sym("s", x.numel(), q.numel())
        k1 = f(x, t, q)
        k2 = f(x + h / 2 * k1, t + h / 2, q)
        k3 = f(x + h / 2 * k2, t + h / 2, q)
        after = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(x + h * k3, t + h, q))
        moved = casadi.jtimes(
            after, casadi.vertcat(x, q), casadi.vertcat(s, casadi.DM.eye(q.numel()))
        )
        count, rows = int(substeps), len(times) - 1
        grid = np.interp(np.arange(rows * count + 1) / count, np.arange(rows + 1), times)
        functions = []
        for state, reached, begun, seen in (
            (x, after, first[0], outputs),
            (casadi.veccat(x, s), casadi.veccat(after, moved), casadi.veccat(*first), None),
        ):
            seen = casadi.densify(casadi.jtimes(outputs, x, s).T) if seen is None else seen
            step = casadi.Function(
                "step", [state, t, h, q], [casadi.densify(reached)], {"cse": True}
            )
            path = step.mapaccum("path", rows * count, {"base": 10})
            steps = path(begun, grid[None, :-1], np.diff(grid)[None], given)
            kept = casadi.horzcat(begun, steps[:, count - 1 :: count])
            result = casadi.Function("seen", [state], [seen]).map(rows + 1)(kept)
            functions.append(casadi.Function("c", [given], [result], options))
        return functions

    def prepare(scheme: Any, options: dict[str, Any], setting: float) -> Call:
        build = functools.cache(lambda times: scheme(np.array(times), setting, options))
        curves, slopes = [], []
        for run in case.runs:
            value, slope = build(tuple(run.times))
            shape = (len(run.times), len(case.outputs))
            curves.append(casadi_curve(value, shape))
            slopes.append(casadi_curve(slope, (*shape, -1)))
        return lambda: case.fit(curves, slopes)

    for name, scheme, settings in (
        ("CVODES", cvodes, TOLERANCES),
        ("RK4 in C", runge_kutta, [1, 2, 3, 4, 6, 8, 12, 16, 32]),
    ):
        fast, plain = (functools.partial(prepare, scheme, options) for options in (compiled, {}))
        yield Form(name, settings, fast, plain)


def diffsl_text(expression: sympy.Expr) -> str:
    powers = sympy.sympify(expression).replace(
        lambda part: part.is_Pow and part.exp != -1, lambda part: power_in_diffsl(*part.args)
    )
    return re.sub(r"\bAbs\b", "abs", StrPrinter().doprint(powers))


def power_in_diffsl(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if exponent == 2:
        return sympy.Symbol(f"(({diffsl_text(base)}) * ({diffsl_text(base)}))")
    return sympy.Function("pow")(base, exponent)


def diffsol_forms(case: FitCase) -> Iterator[Form]:
    """Compiled by LLVM."""
    parts = {
        "in": [f"{name} = 1" for name in case.unknowns],
        "u": [f"{x} = {diffsl_text(v)}" for x, v in zip(case.states, case.start, strict=True)],
        "F": [diffsl_text(rate) for rate in case.rates],
        "out": [diffsl_text(output) for output in case.outputs],
    }
    code = "\n".join(f"{name}_i {{ {', '.join(entries)} }}" for name, entries in parts.items())
    ode = pydiffsol.Ode(code, pydiffsol.llvm, matrix_type=pydiffsol.nalgebra_dense)

    def curve(times: Array, q: Array) -> Array:
        return np.asarray(ode.solve_dense(q, times).ys.T)

    def slope(times: Array, q: Array) -> Array:
        return np.asarray(ode.solve_fwd_sens(q, times).sens).T

    curves, slopes = (
        [functools.partial(f, run.times) for run in case.runs] for f in (curve, slope)
    )

    def prepare(method: str, rtol: float) -> Call:
        ode.ode_solver, ode.rtol, ode.atol = getattr(pydiffsol, method), rtol, rtol * case.floor
        ode.sens_rtol = ode.sens_atol = None  # the state alone sets the steps
        return lambda: case.fit([*curves], [*slopes])

    for method in ("tsit45", "bdf"):
        if method == "bdf" or not case.stiff:
            yield Form(method, TOLERANCES, functools.partial(prepare, method))


def diffrax_forms(case: FitCase) -> Iterator[Form]:
    """Optimistix's Levenberg-Marquardt, in one compiled call with the solves."""
    jax.config.update("jax_enable_x64", True)
    jnp = jax.numpy
    rates, start, outputs = (
        in_library(case, f, jnp) for f in (case.rates, case.start, case.outputs)
    )
    places, rows = (np.array([getattr(run, k) for run in case.runs]) for k in ("places", "rows"))
    times = np.array([run.times for run in case.runs])

    def curve(q: Any, own_times: Any, rtol: Any) -> Any:
        path = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, y, p: jnp.stack(rates(y, t, p))),
            diffrax.Kvaerno5() if case.stiff else diffrax.Tsit5(),
            0.0,
            own_times[-1],
            None,
            jnp.array(start(case.states, 0, q), float),
            q,
            saveat=diffrax.SaveAt(ts=own_times),
            stepsize_controller=diffrax.PIDController(rtol, rtol * case.floor),
            adjoint=diffrax.ForwardMode(),
            max_steps=MOST_STEPS,
            throw=False,
        ).ys
        return jnp.stack(outputs(path.T, 0, q), axis=1)[-rows.shape[1] :]

    def residuals(x: Any, rtol: Any) -> Any:
        q = jnp.clip(x, *np.transpose(case.bounds))[places] if case.stiff else x[places]
        if len(places) == 1:
            return (curve(q[0], times[0], rtol) - rows[0]) / case.noise
        return (jax.vmap(curve, (0, 0, None))(q, times, rtol) - rows) / case.noise

    def fit(x: Any, rtol: Any) -> Any:
        solver = optimistix.LevenbergMarquardt(1e-3, 1e-2)  # on each unknown and each residual
        return optimistix.least_squares(
            residuals, solver, x, rtol, max_steps=100, throw=False
        ).value

    compiled, first = jax.jit(fit), jnp.array(case.first)
    yield Form("Optimistix", TOLERANCES, lambda rtol: lambda: np.asarray(compiled(first, rtol)))


PEERS = {
    "SciPy": scipy_forms,
    "CasADi": casadi_forms,
    "pydiffsol": diffsol_forms,
    "Diffrax": diffrax_forms,
}
