"""Say when and where a conservation law's state stopped being physical, and what helps."""

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.gathering import by_element, of_all_elements
from gsbp.errors import BlowUpError
from gsbp.schemes.compiled_law import CompiledLaw
from gsbp.stepping.runge_kutta import Method
from gsbp.stepping.step_size import stable_step
from gsbp.stepping.stepper import real_forcing
from gsbp.stepping.watch import bad_data

_REMEDY = "For a shock or a steep front, give the equation shocks=True. Otherwise refine there, or pass a smaller dt."


def require_physical(law: CompiledLaw, u: Array, t: float) -> None:
    if fault := law.unphysical(u.real):
        raise BlowUpError(
            f"{fault} in the initial state, at t = {t:.6g}. It must be positive: check how it is computed."
        )


def failure(law: CompiledLaw, method: Method, u: Array, t: float, h: float) -> BlowUpError:
    """Take a failed step again, stage by stage, up to its first fault."""
    if fault := bad_data(law, [t + line.time * h for line in method.lines]):
        return BlowUpError(f"The solution became NaN or infinite after t = {t:.6g}. {fault}")
    stable = stable_step(law, u)
    remedy = f"The time step {h:.3g} is too large: {stable:.3g} is stable. " * (h > 1.25 * stable) + _REMEDY
    y, slope, team = {0: u}, np.empty_like(u), law.sbp.team
    for line, time in zip(method.lines, [*(line.time for line in method.lines[1:]), 1], strict=True):
        law.apply(y[line.of], slope, real_forcing(law, t + line.time * h))
        if team.any(not np.isfinite(slope).all()):
            return BlowUpError(f"{_on_a_face(law, slope)}, at t = {t + line.time * h:.6g}. {remedy}")
        y[line.to] = sum((weight * (y[n] - u) for n, weight in line.terms), u + line.weight * h * slope)
        if fault := law.unphysical(y[line.to]):
            return BlowUpError(f"{fault}, at t = {t + time * h:.6g}. {remedy}")
    return BlowUpError(f"The waves became infinitely fast, or their speed NaN, after t = {t:.6g}. {remedy}")


def _on_a_face(law: CompiledLaw, slope: Array) -> str:
    """The nodes are physical, so the fault lies in a state that is interpolated, or that a condition gives."""
    sbp, bad = law.sbp, ~np.isfinite(slope.reshape(law.count, -1)).all(axis=0)
    layout = sbp.data.layout
    element = np.argmax(of_all_elements(layout, by_element(layout, np.asarray(bad, float))) / layout.sizes[layout.kind])
    place = ", ".join(f"{x:.6g}" for x in sbp.mesh.centers[:, element])
    names = " or ".join(law.positive)
    state = "a state that is interpolated to a face"
    state += " or given on the boundary" * bool(element in sbp.mesh.topology.boundary.element and law.conditions.data)
    return f"{f'The {names} is not positive' if names else 'The flux is not finite'} in {state}, near ({place})"
