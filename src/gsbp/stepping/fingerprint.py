"""A few numbers that tell one run from another, and that round-off hardly changes."""

from collections.abc import Iterable

import numpy as np

from gsbp.arrays import Array
from gsbp.schemes.compiled import Compiled
from gsbp.stepping.step_size import Function
from gsbp.team import Team

# A function cannot be compared, so it is sampled at this many times of the past. Boundary data are cheaper.
PROBES, BOUNDARY_PROBES = 12, 512
_TOLERANCE = 1e-9
# The rates of a steady state are all round-off. Those of a state that is this much rougher are not.
_ROUGHNESS = 1e-3


def probe_times(t_start: float, t: float) -> Array:
    """Irregular, so that no periodic data vanish at all of them."""
    return t_start + (t - t_start) * (np.arange(1, BOUNDARY_PROBES + 1) * (np.sqrt(5) - 1) / 2 % 1)


def sketch(arrays: Iterable[Array], count: int, team: Team) -> Array:
    """For each of the `count` rows of some arrays: the norm, and sums with erratic weights."""
    total, start = np.zeros((count, 3)), 0
    for array in arrays:
        rows = np.nan_to_num(np.ascontiguousarray(array).reshape(count, -1), posinf=0, neginf=0)
        rows = rows.view(float) if rows.dtype == complex else rows.astype(float, copy=False)
        weights = _erratic(start, rows.shape[1])
        total += np.stack([np.einsum("vi,vi->v", rows, rows), rows @ weights, rows @ (2 * weights**2 - 1)], axis=1)
        start += rows.shape[1]
    total = team.sum(total)
    total[:, 0] **= 0.5
    noise = 1e-14 * total[:, 0].max(initial=0)  # One row may be the round-off of another.
    total[:, 0] = _TOLERANCE * total[:, 0] + noise
    return total


def behaviour(equation: Compiled | Function, rhs: Function, u: Array, times: Array, steps: int, team: Team) -> Array:
    """The sketches of what the right-hand side and the boundary data do at `times`."""
    count = equation.count if isinstance(equation, Compiled) else 1
    # All variables of a node are scaled alike, which keeps a gas physical.
    rough = (u.reshape(count, -1) * (1 + _ROUGHNESS * _erratic(0, u.size // count))).reshape(u.shape)
    rates = sketch((np.asarray(rhs(t, rough.copy())) for t in times[:PROBES]), count, team)
    if not isinstance(equation, Compiled):
        return rates
    data = [sketch(map(own, times[: 2 * steps]), own.count, team) for *_, own in equation.conditions.data]
    return np.concatenate([rates, *data])


def alike(first: Array, second: Array) -> bool:
    """Whether two tables of sketches agree, each row to the tolerance that leads it."""
    if first.shape != second.shape:
        return False
    with np.errstate(invalid="ignore"):
        return not (np.abs(first - second)[:, 1:] > np.minimum(first, second)[:, :1]).any()


def _erratic(start: int, count: int) -> Array:
    """Numbers from -1 to 1 that are the same on all machines, and with any NumPy."""
    bits = np.arange(start + 1, start + count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits.view(np.int64) / 2.0**63
