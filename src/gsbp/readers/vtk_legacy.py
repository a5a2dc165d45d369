"""VTK's legacy `.vtk` files, as text or binary."""

import math
import re

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.readers.cells import Elements
from gsbp.readers.source import CUT_SHORT, Source, require_memory, shown, text
from gsbp.readers.vtk_cells import PIXEL, POLYGON, VOXEL, vtk_elements

_TYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
    **{"float": "f4", "double": "f8"},
}
# The lists of polygonal data, in the order in which VTK numbers their cells.
_POLYGONAL = {b"VERTICES": 2, b"LINES": 4, b"POLYGONS": POLYGON, b"TRIANGLE_STRIPS": 6}
_AXES = (b"X_COORDINATES", b"Y_COORDINATES", b"Z_COORDINATES")
_COMPONENTS = {b"VECTORS": 3, b"NORMALS": 3, b"TENSORS": 9, b"TENSORS6": 6}
_COMPONENTS |= {b"GLOBAL_IDS": 1, b"PEDIGREE_IDS": 1, b"EDGE_FLAGS": 1}
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


def read_vtk(data: bytes) -> Elements:
    """The cells of an unstructured, polygonal or structured data set."""
    file = _File(Source(data))
    while words := file.source.line().split():
        file.read_section(words[0].upper(), words[1:])
    if b"DIMENSIONS" in file.vectors:
        return _structured(file)
    if file.points is None:
        raise GsbpError(f"It has no POINTS section. {CUT_SHORT}")
    lists = [file.lists[key] for key in (b"CELLS", *_POLYGONAL) if key in file.lists]
    types = [np.full(len(file.lists[key][1]), code) for key, code in _POLYGONAL.items() if key in file.lists]
    connectivity, sizes = (np.concatenate([np.zeros(0, int), *(pair[k] for pair in lists)]) for k in (0, 1))
    offsets = np.append(0, np.cumsum(sizes))
    return vtk_elements(file.points, connectivity, offsets, np.concatenate([file.types, *types]), file.cell_arrays)


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        source.line()
        source.position = source.data.find(b"\n", source.position) + 1 or len(source.data)  # The title may be blank.
        encoding = source.line().upper()
        if encoding not in (b"ASCII", b"BINARY"):
            source.fail(f"expected ASCII or BINARY, but found {shown(encoding)}. {CUT_SHORT}")
        self.binary = encoding == b"BINARY"
        self.points: Array | None = None
        self.types = np.zeros(0, int)
        self.lists: dict[bytes, tuple[Array, Array]] = {}
        self.vectors: dict[bytes, Array] = {}
        self.cell_arrays: dict[str, Array] = {}
        self.tuples, self.on_cells = 0, False

    def read_section(self, key: bytes, words: list[bytes]) -> None:
        source = self.source
        if key == b"POINTS":
            self.points = self.array(3 * source.counts(words, 1)[0], words[1:]).astype(float).reshape(-1, 3)
        elif key == b"CELLS" or key in _POLYGONAL:
            self.lists[key] = self.cell_list(*source.counts(words, 2))
        elif key == b"CELL_TYPES":
            self.types = self.integers(source.counts(words, 1)[0], [b"int"])
        elif key == b"DIMENSIONS":
            self.vectors[key] = np.array(source.counts(words, 3))
        elif key in (b"ORIGIN", b"SPACING", b"ASPECT_RATIO"):
            numbers = Source(b" ".join(words), source.line_number(source.position - 1)).words(3)
            self.vectors[key if key == b"ORIGIN" else b"SPACING"] = numbers.values
        elif key in _AXES:
            self.vectors[key] = self.array(source.counts(words, 1)[0], words[1:]).astype(float)
        elif key in (b"CELL_DATA", b"POINT_DATA"):
            self.tuples, self.on_cells = source.counts(words, 1)[0], key == b"CELL_DATA"
        elif key == b"FIELD":
            for _ in range(source.counts(words[1:], 1)[0]):
                while (line := source.line()).upper() == b"METADATA":
                    self.skip_metadata()
                name, *rest = line.split() or [b""]
                if name != b"NULL_ARRAY":
                    components, tuples = source.counts(rest, 2)
                    self.attribute(name, components, tuples, rest[2:])
        elif key == b"METADATA":
            self.skip_metadata()
        elif key != b"DATASET":
            self.read_attribute(key, words)

    def read_attribute(self, key: bytes, words: list[bytes]) -> None:
        source, name = self.source, b"".join(words[:1])
        color = [b"unsigned_char" if self.binary else b"float"]
        if key == b"SCALARS":
            components = source.counts(words[2:] or [b"1"], 1)[0]
            start = source.position
            if not source.line().upper().startswith(b"LOOKUP_TABLE"):
                source.position = start
            self.attribute(name, components, self.tuples, words[1:])
        elif key in _COMPONENTS:
            self.attribute(name, _COMPONENTS[key], self.tuples, words[1:])
        elif key in (b"TEXTURE_COORDINATES", b"COLOR_SCALARS"):
            self.array(source.counts(words[1:], 1)[0] * self.tuples, words[2:] or color)
        elif key == b"LOOKUP_TABLE":
            self.array(4 * source.counts(words[1:], 1)[0], color)
        else:
            source.fail(f"expected the name of a section, but found {shown(key)}. {CUT_SHORT}")

    def attribute(self, name: bytes, components: int, tuples: int, kind: list[bytes]) -> None:
        count = components * tuples
        if kind and kind[0].lower() in (b"string", b"utf8_string"):
            self.skip_strings(count)
        elif kind and kind[0].lower() == b"bit":
            self.array((count + 7) // 8 if self.binary else count, [b"char"])
        else:
            values = self.array(count, kind)
            if self.on_cells and count:
                self.cell_arrays[text(name)] = values.reshape(tuples, components)

    def skip_metadata(self) -> None:
        blank = _BLANK_LINE.search(self.source.data, self.source.position - 1)
        assert blank is not None
        self.source.position = blank.end()

    def skip_strings(self, count: int) -> None:
        source = self.source
        for _ in range(min(count, len(source.data))):
            if self.binary:  # The top two bits of a string's length tell how many bytes the length takes.
                first = int(source.binary(1, "u1")[0])
                rest = source.binary(2 ** (3 - first // 64) - 1, "u1").tobytes()
                source.binary(int.from_bytes(bytes([first % 64]) + rest), "u1")
            else:
                source.position = source.data.find(b"\n", source.position) + 1 or len(source.data)

    def array(self, count: int, kind: list[bytes]) -> Array:
        dtype = _TYPES.get(text(kind[0]).lower()) if kind else None
        if dtype is None:
            self.source.fail(f"expected a number type such as double, but found {shown(b' '.join(kind))}. {CUT_SHORT}")
        return self.source.binary(count, ">" + dtype) if self.binary else self.source.words(count).values

    def integers(self, count: int, kind: list[bytes]) -> Array:
        return self.array(count, kind).astype(int) if self.binary else self.source.words(count).integers(count)

    def cell_list(self, count: int, total: int) -> tuple[Array, Array]:
        """The cells' points in a row, and how many each cell has."""
        source, start = self.source, self.source.position
        if source.data[start : start + 80].lstrip().upper().startswith(b"OFFSETS"):
            offsets = self.integers(count, source.line().split()[1:])
            while (line := source.line()).upper() == b"METADATA":
                self.skip_metadata()
            return self.integers(total, line.split()[1:]), np.diff(offsets)
        values = self.integers(total, [b"int"])
        heads: list[int] = []
        at, numbers = 0, values.data
        while at < total and numbers[at] >= 0:
            heads.append(at)
            at += numbers[at] + 1
        if at != total or len(heads) != count:
            source.fail(f"the list does not hold the {count} cells that it announces. {CUT_SHORT}")
        return np.delete(values, heads), values[heads]


def _structured(file: _File) -> Elements:
    shape = file.vectors[b"DIMENSIONS"].tolist()
    points = file.points
    if points is None and b"SPACING" in file.vectors:
        require_memory(2000 * math.prod(shape), f"A grid of {shape} points", "Use a coarser grid.")
        origin, spacing = file.vectors.get(b"ORIGIN", np.zeros(3)), file.vectors[b"SPACING"]
        file.vectors |= {key: origin[k] + spacing[k] * np.arange(shape[k]) for k, key in enumerate(_AXES)}
    if points is None and [len(file.vectors.get(key, ())) for key in _AXES] == shape and min(shape):
        require_memory(2000 * math.prod(shape), f"A grid of {shape} points", "Use a coarser grid.")
        points = np.stack(np.meshgrid(*(file.vectors[key] for key in _AXES), indexing="ij")).T.reshape(-1, 3)
    if points is None or len(points) != math.prod(shape):
        raise GsbpError(f"It does not hold the {' × '.join(map(str, shape))} points that it announces. {CUT_SHORT}")
    numbers = np.arange(len(points)).reshape(shape[::-1]).squeeze()
    if numbers.ndim < 2 or not len(points):
        raise GsbpError(f"A grid of {shape} points has no cells. It needs 2 or more points along two axes.")
    cells = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * numbers.ndim).reshape(-1, 2**numbers.ndim)
    offsets = np.arange(len(cells) + 1) * cells.shape[1]
    return vtk_elements(points, cells.ravel(), offsets, np.full(len(cells), PIXEL if numbers.ndim == 2 else VOXEL), {})
