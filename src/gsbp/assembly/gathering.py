"""Fields, sums and random numbers of the whole mesh, from its parts."""

import math

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.data import OperatorData
from gsbp.assembly.layout import Layout, offsets, spans
from gsbp.assembly.partition import Part
from gsbp.errors import GsbpError
from gsbp.team import Team


def whole_size(layout: Layout) -> int:
    return int(layout.sizes[layout.kind].sum())


def serial_nodes(layout: Layout) -> Array:
    """Where this process's nodes lie in a whole field."""
    sizes = layout.sizes[layout.kind]
    return spans(offsets(sizes)[layout.elements], sizes[layout.elements])


def serial_node(layout: Layout, node: int) -> int:
    element = np.searchsorted(layout.node_offsets, node, "right") - 1
    return int(layout.sizes[layout.kind[:element]].sum() + node - layout.node_offsets[element])


def row_count(layout: Layout, length: int) -> int:
    """How many fields make up so many values. A process with no node learns it from the others."""
    count = int(layout.team.max(length // layout.size if layout.size else 0))
    if length != count * layout.size:
        raise GsbpError(
            f"{length} values are no whole fields on this process's {layout.size} nodes, or fewer than elsewhere."
        )
    return count


def serial_entries(layout: Layout | None, length: int) -> Array:
    """Where the values of a flat state lie in the whole one."""
    if layout is None or layout.team.size == 1:
        return np.arange(length)
    return np.add.outer(np.arange(row_count(layout, length)) * whole_size(layout), serial_nodes(layout)).ravel()


def boundary_places(data: OperatorData) -> Array:
    """A number for each point of the boundary, which does not depend on the division."""
    outer, layout = data.outer, data.layout
    faces = layout.boundary if isinstance(layout, Part) else np.arange(len(outer.sides[0]))
    return outer.at_points((faces << 24) - outer.offsets[:-1]) + np.arange(outer.size)


def of_all_elements(layout: Layout, values: Array) -> Array:
    """From values `(..., elements)` of this process's elements, those of all, on every process."""
    if layout.team.size == 1:
        return values
    parts = layout.team.collect((layout.elements, values))
    whole = np.empty((*values.shape[:-1], len(layout.kind)), np.result_type(*{own.dtype for _, own in parts}))
    for elements, own in parts:
        whole[..., elements] = own
    return whole


def scattered(layout: Layout, whole: Array) -> Array:
    """This process's part of a flat state that the first one has whole."""
    shares = {}
    if parts := layout.team.gather(layout.elements):
        sizes = layout.sizes[layout.kind]
        starts, rows = offsets(sizes), whole.reshape(-1, whole_size(layout))
        shares = {rank: rows[:, spans(starts[own], sizes[own])] for rank, own in enumerate(parts)}
    return layout.team.deal(shares)[0].flatten()


def gathered(layout: Layout, u: Array) -> Array | None:
    """Fields `(..., size)`, or several of them flat, as whole ones on the first process."""
    if not u.ndim or (u.shape[-1] != layout.size and (u.ndim > 1 or not layout.size or len(u) % layout.size)):
        raise GsbpError(f"gather needs fields with {layout.size} values, one for each node, not shape {u.shape}.")
    parts = layout.team.gather((layout.elements, u))
    if parts is None:
        return None
    sizes = layout.sizes[layout.kind]
    starts, whole = offsets(sizes), None
    for elements, values in parts:
        if len(nodes := spans(starts[elements], sizes[elements])):
            rows = values.reshape(-1, len(nodes))
            if whole is None:
                whole = np.empty((len(rows), starts[-1]), np.result_type(*{own.dtype for _, own in parts}))
            if len(rows) != len(whole):
                raise GsbpError(f"One process gathers {len(whole)} fields and another {len(rows)}. Pass the same.")
            whole[:, nodes] = rows
    return np.reshape(whole, (*u.shape[:-1], -1))  # type: ignore[arg-type]


def noise(layout: Layout, seed: int) -> Array:
    """A random field of mean 0 and variance 1 that does not depend on the division. It is the generator SplitMix64."""
    bits = (serial_nodes(layout).astype(np.uint64) + np.uint64(1 + (seed << 48))) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits.view(np.int64) >> 11) * (np.sqrt(3) / 2**52)


def by_element(layout: Layout, u: Array, operation: np.ufunc = np.add) -> Array:
    """The sum, or another reduction, over each of this process's elements."""
    return operation.reduceat(u, layout.node_offsets[layout.elements], axis=-1)


def exact_sum(team: Team, terms: Array) -> float:
    """The sum over all processes, rounded once. So it does not depend on which process has which term."""
    if not team.all(np.abs(terms).sum() < np.inf):
        return team.sum(float(terms.sum()))
    rest, digits = terms.ravel().tolist(), []
    while leading := math.fsum(rest):
        if team.size == 1:
            return leading
        digits.append(leading)
        rest.append(-leading)
    return math.fsum(digit for own in team.collect(digits) for digit in own)
