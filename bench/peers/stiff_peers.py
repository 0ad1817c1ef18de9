"""Each library's forms of a stiff solve and its gradient, for bench/peers/stiff.py."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import casadi
import diffrax
import jax
import numpy as np
import pydiffsol
import scipy.integrate
import sympy

from peers.stiff_cases import Array, StiffCase

Call = Callable[[], Array]
MOST_STEPS = 100_000


@dataclasses.dataclass
class Form:
    """For an rtol, `prepare` gives a call that returns the states or the gradient. If compiling
    that takes long, `sketch` gives one with the same result, to find the rtol by."""

    library: str
    name: str
    prepare: Callable[[float], Call]
    sketch: Callable[[float], Call] | None = None


def scipy_forms(case: StiffCase, gradient: bool) -> Iterator[Form]:
    """SciPy has no gradients, so the sensitivity equations are solved beside the state."""
    states, count = len(case.start), len(case.parameters) if gradient else 0
    y, p = sympy.symbols(f"y:{states * (1 + count)}"), sympy.symbols(f"p:{len(case.parameters)}")
    own = sympy.Matrix(case.rhs(y, p))
    by_state, rates = own.jacobian(y[:states]), list(own)
    for k in range(count):
        rates += by_state * sympy.Matrix(y[(k + 1) * states :][:states]) + own.diff(p[k])
    system = sympy.Matrix(rates).subs(dict(zip(p, case.parameters, strict=True)))
    entries = system.jacobian(y).todok()
    rows, columns = (np.array(axis) for axis in zip(*entries, strict=True))
    rate_of = sympy.lambdify([y], list(system), "math", cse=True)
    entries_of = sympy.lambdify([y], list(entries.values()), "math", cse=True)

    def rhs(_: float, x: Array) -> Any:
        return rate_of(x.tolist())

    def jacobian(_: float, x: Array) -> Array:
        matrix = np.zeros((len(y), len(y)))
        matrix[rows, columns] = entries_of(x.tolist())
        return matrix

    start = np.concatenate([case.start, np.zeros(states * count)])
    units = np.repeat([1, *case.parameters[:count]], states)

    def solve(method: str, rtol: float) -> Array:
        given = dict(rtol=rtol, atol=rtol * case.floor / units)
        if method == "LSODA":  # odeint is the same code as solve_ivp's, with its loop compiled
            found = scipy.integrate.odeint(
                rhs, start, case.times, Dfun=jacobian, tfirst=True, mxstep=MOST_STEPS, **given
            )
        else:
            span = case.times[[0, -1]]
            found = scipy.integrate.solve_ivp(
                rhs, span, start, method, case.times, jac=jacobian, **given
            ).y.T
        blocks = np.asarray(found).reshape(len(case.times), 1 + count, states)
        return case.gradient_from(blocks[:, 0], blocks[:, 1:]) if gradient else blocks[:, 0]

    for method in ("Radau", "LSODA"):
        name = "forward" if gradient else ""
        yield Form(f"SciPy {method}", name, binder(functools.partial(solve, method)))


def binder(solve: Callable[[float], Array]) -> Callable[[float], Call]:
    return lambda rtol: functools.partial(solve, rtol)


def diffrax_forms(case: StiffCase, gradient: bool) -> Iterator[Form]:
    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda _, y, p: jax.numpy.stack(case.rhs(y, p)))
    parameters = jax.numpy.array(case.parameters, float)

    def states(p: Any, rtol: Any) -> Any:
        # The gains are those that Diffrax's manual suggests for stiff problems.
        control = diffrax.PIDController(rtol, rtol * case.floor, pcoeff=0.3, icoeff=0.4)
        return diffrax.diffeqsolve(
            term,
            diffrax.Kvaerno5(),
            0.0,
            case.times[-1],
            None,
            jax.numpy.array(case.start, float),
            p,
            saveat=diffrax.SaveAt(ts=case.times),
            stepsize_controller=control,
            adjoint=diffrax.ForwardMode(),
            max_steps=MOST_STEPS,
            throw=False,
        ).ys

    def loss(p: Any, rtol: Any) -> Any:
        return (case.weight * states(p, rtol) ** 2).sum()

    # With up to 12 parameters, reverse mode takes over twice as long, even with every step stored.
    compiled = jax.jit(jax.jacfwd(loss) if gradient else states)
    name = "forward" if gradient else ""
    yield Form("Diffrax", name, binder(lambda rtol: np.asarray(compiled(parameters, rtol))))


def cvodes_call(case: StiffCase, mode: str, jit: bool, rtol: float) -> Call:
    """The parameters are scaled to 1, so that atol suits the sensitivities too."""
    y, q = casadi.SX.sym("y", len(case.start)), casadi.SX.sym("q", len(case.parameters))
    system = {"x": y, "p": q, "ode": casadi.vertcat(*case.rhs(y, q * casadi.DM(case.parameters)))}
    options: dict[str, Any] = {
        "reltol": rtol,
        "abstol": rtol * case.floor,
        "max_num_steps": MOST_STEPS,
        "steps_per_checkpoint": MOST_STEPS // 10 if mode == "adjoint" else 20,
        "disable_internal_warnings": True,
        "enable_forward": mode != "adjoint",
        "enable_reverse": mode == "adjoint",
    }
    if jit:
        flags = {"flags": ["-O2", "-march=native"]}
        options |= {"jit": True, "compiler": "shell", "jit_options": flags}
    solver = casadi.integrator("solver", "cvodes", system, 0, case.times, options)
    scales = casadi.MX.sym("scales", len(case.parameters))
    result = solver(x0=case.start, p=scales)["xf"]
    if mode:
        loss = casadi.sum2(casadi.DM(case.weight).T @ result**2)
        slopes = casadi.jacobian(loss, scales, {"allow_forward": mode != "adjoint"})
        result = casadi.densify(slopes.T / casadi.DM(case.parameters))
    function = casadi.Function("result", [scales], [result])
    buffer: Any
    buffer, evaluate = function.buffer()
    ones, values = np.ones(len(case.parameters)), np.zeros(result.numel())

    def call() -> Array:
        buffer.set_arg(0, ones.data)
        buffer.set_res(0, values.data)
        evaluate()
        return values

    return call


def cvodes_forms(case: StiffCase, gradient: bool) -> Iterator[Form]:
    for mode in ("forward", "adjoint") if gradient else ("",):
        compiled, plain = (functools.partial(cvodes_call, case, mode, jit) for jit in (True, False))
        yield Form("CVODES", mode, compiled, plain)


def diffsol_forms(case: StiffCase, gradient: bool) -> Iterator[Form]:
    """Likewise with parameters scaled to 1, and compiled by LLVM."""
    inputs = ", ".join(f"q{i} = 1" for i in range(len(case.parameters)))
    scaled = "\n".join(f"p{i} {{ {value!r} * q{i} }}" for i, value in enumerate(case.parameters))
    start = ", ".join(f"y{i} = {value!r}" for i, value in enumerate(case.start))
    code = f"in_i {{ {inputs} }}\n{scaled}\nu_i {{ {start} }}\nF_i {{ {', '.join(case.rates)} }}"
    ode = pydiffsol.Ode(code, pydiffsol.llvm, matrix_type=pydiffsol.nalgebra_dense)
    ode.options.max_error_test_failures = MOST_STEPS
    ones, times, weight = np.ones(len(case.parameters)), case.times, case.weight[:, None]

    def solve() -> Array:
        return np.asarray(ode.solve_dense(ones, times).ys.T)

    def forward() -> Array:
        found = ode.solve_fwd_sens(ones, times)
        slopes = np.einsum("it,pit->p", 2 * weight * found.ys, found.sens)
        return np.asarray(slopes / case.parameters)

    def adjoint() -> Array:
        found, checkpoint = ode.solve_adjoint_fwd(ones, times)
        slopes = ode.solve_adjoint_bkwd(found, checkpoint, 2 * weight * found.ys)
        return np.asarray(np.ravel(slopes) / case.parameters)

    def prepare(method: str, call: Call, controlled: bool, rtol: float) -> Call:
        ode.ode_solver = getattr(pydiffsol, method)
        ode.rtol, ode.atol = rtol, rtol * case.floor
        ode.sens_rtol, ode.sens_atol = (ode.rtol, ode.atol) if controlled else (None, None)
        return call

    # The sensitivities' own error may be left out of the step control, or not. With them, ESDIRK34
    # is several times slower than BDF, and at some tolerances takes minutes.
    ways = [("bdf", forward, False), ("bdf", forward, True), ("bdf", adjoint, True)]
    if not gradient:
        ways = [("bdf", solve, False), ("esdirk34", solve, False)]
    for method, call, controlled in ways:
        name = f"{method} {call.__name__}"
        yield Form("diffsol", name, functools.partial(prepare, method, call, controlled))


PEERS = {
    "scipy": scipy_forms,
    "diffrax": diffrax_forms,
    "cvodes": cvodes_forms,
    "diffsol": diffsol_forms,
}
