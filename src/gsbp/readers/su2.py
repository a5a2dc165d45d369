"""SU2's text meshes. meshio loses the names of their markers."""

import re
from dataclasses import replace

import numpy as np

from gsbp.arrays import Array
from gsbp.readers.cells import Elements
from gsbp.readers.source import CUT_SHORT, Source, Words, text
from gsbp.readers.vtk_cells import vtk_elements
from gsbp.readers.vtk_grids import Grid, in_space

_KEYWORD = re.compile(rb"^[ \t]*([A-Z_]+)[ \t]*=(.*)", re.MULTILINE)
# SU2 numbers its cells as VTK does. These are their counts of nodes.
_NODES = {1: 1, 3: 2, 5: 3, 9: 4, 10: 4, 12: 8, 13: 6, 14: 5, 21: 3, 22: 6, 23: 8, 24: 10, 25: 20, 28: 9, 29: 27}


def read_su2(data: bytes) -> Elements:
    """The cells of one zone, with its markers as boundary names."""
    source = Source(re.sub(rb"%.*", b"", data))
    keywords = list(_KEYWORD.finditer(source.data))
    dim, points, marker, markers, notes = 0, np.zeros((0, 3)), "", 0, []
    lists: list[tuple[Array, Array, Array, Array]] = []
    for found, end in zip(keywords, [*(found.start() for found in keywords[1:]), len(source.data)], strict=False):
        source.position = found.start()
        source.line()
        key, value = found[1], found[2].split()
        if key == b"NDIME":
            if dim:
                source.fail("a second zone starts here. Save each zone as a file of its own.")
            if (dim := source.counts(value, 1)[0]) not in (2, 3):
                source.fail(f"NDIME must be 2 or 3, not {dim}. Correct it.")
        elif key == b"NPOIN":
            words, starts, lengths = _rows(source, source.counts(value, 1)[0], end)
            if not dim or (lengths < dim).any():
                source.fail(f"expected NDIME, and then that many coordinates a point. {CUT_SHORT}")
            points = in_space(words.values[starts[:, None] + np.arange(dim)])
        elif key in (b"NELEM", b"MARKER_ELEMS"):
            used, sizes, types = _cells(source, source.counts(value, 1)[0], end)
            lists.append((used, sizes, types, np.full((len(types), 1), marker if key != b"NELEM" else "")))
            markers -= key != b"NELEM"
        elif key == b"NMARK":
            markers += source.counts(value, 1)[0]
        elif key == b"MARKER_TAG":
            if (marker := text(found[2].strip())) == "SEND_RECEIVE":
                source.fail("this mesh has halo cells, which are not read. Export it without them.")
        elif key == b"NPERIODIC" and value[:1] not in ([b"0"], [b"1"]):  # The first entry is the identity.
            notes.append("its NPERIODIC section is not used. Join two markers with mesh.periodic(a, b).")
    if markers or not lists:
        source.fail(f"expected NELEM, and as many markers as NMARK announces. {CUT_SHORT}")
    used, sizes, types, names = (np.concatenate(parts) for parts in zip(*lists, strict=True))
    elements = vtk_elements(Grid(points, used, sizes, types, {"marker": names}))
    return replace(elements, notes=(*elements.notes, *notes))


def _rows(source: Source, count: int, end: int) -> tuple[Words, Array, Array]:
    """The numbers up to `end`, and where each of their `count` lines starts and how long it is. An index may follow."""
    lengths = np.array([len(line.split()) for line in source.data[source.position : end].split(b"\n")])
    lengths = lengths[lengths > 0]
    if len(lengths) != count:
        source.fail(f"{count} lines should follow, but {len(lengths)} do. {CUT_SHORT}")
    return source.words_until(end), np.cumsum(lengths) - lengths, lengths


def _cells(source: Source, count: int, end: int) -> tuple[Array, Array, Array]:
    words, starts, lengths = _rows(source, count, end)
    values = words.integers(words.left)
    types = values[starts]
    codes, kind = np.unique(types, return_inverse=True)
    for code in set(codes.tolist()) - set(_NODES):
        source.fail(f"the cells of SU2 type {code} below are not read. Save linear or quadratic cells.")
    sizes = np.array([_NODES[code] for code in codes.tolist()], int)[kind]
    if (lengths <= sizes).any():
        words.fail(f"this cell lacks points. {CUT_SHORT}", starts[lengths <= sizes][0])
    column = np.arange(len(values)) - np.repeat(starts, lengths)
    return values[(column > 0) & (column <= np.repeat(sizes, lengths))], sizes, types
