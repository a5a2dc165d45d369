"""Move fields between the parts of a layout and the whole."""

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.layout import Layout, offsets, spans
from gsbp.errors import GsbpError


def whole_size(layout: Layout) -> int:
    return int(layout.sizes[layout.kind].sum())


def serial_nodes(layout: Layout) -> Array:
    """Where this process's nodes lie in a whole field."""
    sizes = layout.sizes[layout.kind]
    return spans(offsets(sizes)[layout.elements], sizes[layout.elements])


def serial_node(layout: Layout, node: int) -> int:
    element = np.searchsorted(layout.node_offsets, node, "right") - 1
    return int(layout.sizes[layout.kind[:element]].sum() + node - layout.node_offsets[element])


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
