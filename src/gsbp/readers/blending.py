"""Supply the nodes that a file leaves out, by transfinite interpolation (Gordon and Hall, 1973)."""

from itertools import product

import numpy as np

from gsbp.arrays import Array, along


def fill_gaps(nodes: Array, reference: list[Array]) -> None:
    """Replace the NaNs in `nodes`, of shape `(cells, m_0, m_1, ..., coordinates)`, which lie at `reference`.

    Edges are blended from corners, then faces from edges, then the inside from faces. Neighbours that agree on a
    face's rim so agree on the face, and a serendipity cell keeps exactly the shape that its own basis gives it.
    """
    if not np.isnan(nodes).any():
        return
    whole = slice(None)
    choices: list[int | slice] = [0, -1, whole]
    for part in sorted(product(choices, repeat=len(reference)), key=lambda part: part.count(whole)):
        axes = [t for t, index in zip(reference, part, strict=True) if index is whole]
        values = nodes[(whole, *part)]
        missing = np.isnan(values)
        if not missing.any():
            continue
        corner = values[(whole, *[slice(1)] * len(axes))]
        known = excess = np.where(missing, 0, values - corner)
        for k, t in enumerate(axes, start=1):
            excess = excess - along(np.stack([1 - t, t], axis=1), np.take(excess, [0, -1], axis=k), k)
        values[missing] = (corner + (known - excess))[missing]
