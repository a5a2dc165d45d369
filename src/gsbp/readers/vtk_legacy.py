"""VTK's legacy `.vtk` files, as text or binary."""

from dataclasses import replace
from urllib.parse import unquote_to_bytes

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.readers.cells import Elements
from gsbp.readers.source import CUT_SHORT, Source, Words, shown, text
from gsbp.readers.vtk_cells import vtk_elements
from gsbp.readers.vtk_grids import (
    GHOSTS,
    HIDDEN_POINT,
    POLYGONAL_TYPES,
    Grid,
    extent_shape,
    image_points,
    rectilinear_points,
    structured,
)

_TYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
    **{"float": "f4", "double": "f8", "vtktypefloat32": "f4", "vtktypefloat64": "f8"},
    **{"long_long": "i8", "unsigned_long_long": "u8"},
}
_POLYGONAL = dict(zip((b"VERTICES", b"LINES", b"POLYGONS", b"TRIANGLE_STRIPS"), POLYGONAL_TYPES, strict=True))
_AXES = (b"X_COORDINATES", b"Y_COORDINATES", b"Z_COORDINATES")
_COMPONENTS = {b"VECTORS": 3, b"NORMALS": 3, b"TENSORS": 9, b"TENSORS6": 6}
_COMPONENTS |= {b"GLOBAL_IDS": 1, b"PEDIGREE_IDS": 1, b"EDGE_FLAGS": 1}
_IMAGE = {b"ORIGIN": np.zeros(3), b"SPACING": np.ones(3)}


def read_vtk(data: bytes) -> Elements:
    """The cells of an unstructured, polygonal or structured data set."""
    file = _File(Source(data))
    while words := file.source.line().split():
        file.read_section(words[0].upper(), words[1:])
    grid = _structured(file) if b"EXTENT" in file.vectors else _unstructured(file)
    return vtk_elements(replace(grid, cell_arrays=file.arrays[b"CELL_DATA"], point_arrays=file.arrays[b"POINT_DATA"]))


def _unstructured(file: "_File") -> Grid:
    if file.points is None:
        raise GsbpError(f"It has no POINTS section. {CUT_SHORT}")
    lists = [file.lists[key] for key in (b"CELLS", *_POLYGONAL) if key in file.lists]
    types = [np.full(len(file.lists[key][1]), code) for key, code in _POLYGONAL.items() if key in file.lists]
    connectivity, sizes = (np.concatenate([np.zeros(0, int), *(pair[k] for pair in lists)]) for k in (0, 1))
    return Grid(file.points, connectivity, sizes, np.concatenate([file.types, *types]))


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
        self.arrays: dict[bytes, dict[str, Array]] = {b"CELL_DATA": {}, b"POINT_DATA": {}, b"DATASET": {}}
        self.tuples, self.section, self.is_image = 0, b"DATASET", False
        # Those of the last array, which its metadata does not repeat.
        self.components = 0

    def read_section(self, key: bytes, words: list[bytes]) -> None:
        source = self.source
        if key == b"POINTS":
            self.points = self.array(3 * source.counts(words, 1)[0], words[1:]).astype(float).reshape(-1, 3)
            self.components = 3
        elif key == b"CELLS" or key in _POLYGONAL:
            self.lists[key] = self.cell_list(*source.counts(words, 2))
        elif key == b"CELL_TYPES":
            self.types = self.integers(source.counts(words, 1)[0], [b"int"])
        elif key == b"DIMENSIONS":
            self.vectors[b"EXTENT"] = np.array([[0, count - 1] for count in source.counts(words, 3)])
        elif key == b"EXTENT":
            self.vectors[key] = self.on_line(words, 6).integers(6)
        elif key in _IMAGE or key == b"ASPECT_RATIO":
            key = key if key in _IMAGE else b"SPACING"
            self.vectors[key], self.is_image = self.on_line(words, 3).values, True
        elif key == b"BLANKING":
            visible = self.array(source.counts(words, 1)[0], words[1:])
            self.arrays[b"POINT_DATA"][GHOSTS] = HIDDEN_POINT * (visible[:, None] == 0)
        elif key in _AXES:
            self.vectors[key] = self.array(source.counts(words, 1)[0], words[1:]).astype(float)
        elif key in (b"CELL_DATA", b"POINT_DATA"):
            self.tuples, self.section = source.counts(words, 1)[0], key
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
        elif key == b"DATASET":
            self.is_image = b"".join(words).upper() == b"STRUCTURED_POINTS"
        else:
            self.read_attribute(key, words)

    def on_line(self, words: list[bytes], count: int) -> Words:
        return Source(b" ".join(words), self.source.line_number(self.source.position - 1)).words(count)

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
        elif key == b"TEXTURE_COORDINATES":
            self.attribute(name, source.counts(words[1:], 1)[0], self.tuples, words[2:])
        elif key == b"COLOR_SCALARS":  # VTK writes any scalars of unsigned bytes so, and as text divides them by 255.
            self.attribute(name, source.counts(words[1:], 1)[0], self.tuples, color, in_255ths=not self.binary)
        elif key == b"LOOKUP_TABLE":
            self.array(4 * source.counts(words[1:], 1)[0], color)
        else:
            source.fail(f"expected the name of a section, but found {shown(key)}. {CUT_SHORT}")

    def attribute(self, name: bytes, components: int, tuples: int, kind: list[bytes], in_255ths: bool = False) -> None:
        count, storage = components * tuples, b"".join(kind[:1]).lower()
        if storage in (b"string", b"utf8_string", b"variant"):
            values = self.strings(count, as_text=storage == b"variant" or not self.binary)
        elif storage == b"bit" and self.binary:
            values = np.unpackbits(self.source.binary((count + 7) // 8, "u1"))[:count]
        else:
            values = self.array(count, [b"char"] if storage == b"bit" else kind)
        self.components = components
        if count:
            table = (np.round(255 * values) if in_255ths else values).reshape(tuples, components)
            self.arrays[self.section][text(unquote_to_bytes(name))] = table

    def whole_line(self) -> bytes:
        """The next line, even if it is blank."""
        source, start = self.source, self.source.position
        source.position = source.data.find(b"\n", start) + 1 or len(source.data)
        return source.data[start : source.position].strip()

    def skip_metadata(self) -> None:
        """It ends with a blank line, but so does a component without a name."""
        while line := self.whole_line():
            for _ in range(min(self.components, len(self.source.data)) * (line.upper() == b"COMPONENT_NAMES")):
                self.whole_line()

    def strings(self, count: int, as_text: bool) -> Array:
        source, words = self.source, []
        if count > len(source.data) - source.position:
            source.fail(f"{count} words should follow, but the file ends before them. {CUT_SHORT}")
        for _ in range(count):
            if as_text:
                words.append(unquote_to_bytes(self.whole_line()))
            else:  # The top two bits of a string's length tell how many bytes the length takes.
                first = int(source.binary(1, "u1")[0])
                rest = source.binary(2 ** (3 - first // 64) - 1, "u1").tobytes()
                words.append(source.binary(int.from_bytes(bytes([first % 64]) + rest), "u1").tobytes())
        return np.array([text(word[:256]) for word in words], str)

    def array(self, count: int, kind: list[bytes]) -> Array:
        self.components = 1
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


def _structured(file: _File) -> Grid:
    extent, points = file.vectors[b"EXTENT"], file.points
    shape = extent_shape(extent)
    if points is None and file.is_image:
        origin, spacing = (file.vectors.get(key, default) for key, default in _IMAGE.items())
        points = image_points(extent, origin, spacing, np.eye(3))
    elif points is None and [len(file.vectors.get(key, ())) for key in _AXES] == shape and min(shape):
        points = rectilinear_points([file.vectors[key] for key in _AXES])
    return structured(points, shape)
