"""What a state's variables mean: their natural sizes, and what must stay positive."""

from collections.abc import Callable

import numpy as np

from gsbp.arrays import Array
from gsbp.schemes.conservation_law import ConservationLaw
from gsbp.schemes.system import System, fixed_fields


def positives(system: System | None) -> Callable[[Array], dict[str, Array]]:
    """From a state's rows to what must be positive, by name."""
    if not isinstance(system, ConservationLaw):
        return lambda rows: {}
    fields = fixed_fields(system)
    return lambda rows: dict(
        system.positive(np.array(np.broadcast_arrays(*rows.real, *fields)) if fields else rows.real)
    )


def natural_sizes(system: System, rows: Array, largest: Array) -> Array:
    """Each variable's `largest` value, or more if the others show that it is small: a gas at rest has momentum `ρ c`.

    For a law, that is the mean state's flux over its wave speed. Otherwise, all variables get the same energy.
    """
    sbp = system.sbp

    def mean(values: Array | float) -> float:
        return sbp.team.sum(float(np.einsum("i,i", sbp.P, values))) / volume if np.ndim(values) else float(values)

    volume = sbp.team.sum(float(sbp.P.sum()))
    if not isinstance(system, ConservationLaw):
        roots = np.sqrt([mean(mass) for mass in system.compiled().masses])
        return (roots * largest).max() / roots
    state, sizes = np.array([[mean(row)] for row in (*rows.real, *fixed_fields(system))]), largest
    with np.errstate(all="ignore"):
        for normal in np.eye(sbp.mesh.dim)[..., None]:
            flux = np.abs([np.sum(entry) for entry in system.flux(state, state, normal)])
            sizes = np.maximum(sizes, np.nan_to_num(flux / np.sum(system.speed(state, normal)), posinf=0))
    return sizes
