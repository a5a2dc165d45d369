"""HOHQMesh's formats ISM, ISM-V2 and ISM-MM, and the curves and names that it appends to Abaqus files."""

import re
from dataclasses import replace
from itertools import permutations, product
from typing import NoReturn

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.readers.blending import fill_gaps
from gsbp.readers.cells import Cells, Elements, assemble
from gsbp.readers.lattices import corners
from gsbp.readers.source import CUT_SHORT, Source, require_memory, shown, text

ABAQUS_APPENDIX = re.compile(rb"^\*\*[ *]*HOHQMesh boundary information.*", re.MULTILINE)

# Our number for each face, in the order of the file.
_FACES = {2: (2, 1, 3, 0), 3: (2, 3, 4, 1, 5, 0)}
_NO_NAME = b"---"
_HIGHEST_DEGREE = 64


def read_ism(data: bytes) -> Elements:
    """The elements of a `.mesh` file. The line that names its variant is optional, so the counts tell."""
    lines = _Lines(data)
    if lines.peek()[0].upper().startswith(b"ISM"):
        lines.take()
    header = lines.integers(lines.take(3, 4))
    point_count, edge_count, (count, degree) = header[0], header[1] * (len(header) == 4), header[-2:]
    points = lines.points(point_count)
    if edge_count and len(lines.peek()) == 6:
        lines.skip(edge_count)
    dim = 3 if len(lines.peek()) >= 8 else 2
    vertices, names, curves = [], [], _Curves(lines, dim, degree)
    for cell in range(count):
        vertices.append(lines.integers(lines.take(2**dim, 2**dim + 1)[: 2**dim]))  # A material may follow.
        curves.read(cell)
        names.append(lines.take(2 * dim))
    if lines.left:
        lines.take()
        lines.fail(f"the file goes on after the {count} elements that it announces. Export it again.")
    cells = Cells("cell", dim, np.array(vertices, int).reshape(-1, 2**dim) - 1, np.arange(1, count + 1), corners(dim))
    return curves.bend(assemble(points, [cells], {}), _boundaries(names, _FACES[dim]))


def with_appendix(straight: Elements, data: bytes, start: int) -> Elements:
    """The elements of an Abaqus file, with the curves and names in its comments from position `start` on."""
    lines = _Lines(data[start:].replace(b"**", b" "), Source(data).line_number(start))
    dim, count = straight.vertices.ndim - 1, len(straight.labels)
    curves = _Curves(lines, dim, lines.integers(lines.take()[-1:])[0])
    for cell in range(count):
        lines.take(2**dim)
        curves.read(cell)
    return curves.bend(straight, _boundaries([lines.take(2 * dim) for _ in range(count)], tuple(range(2 * dim))))


def _boundaries(names: list[list[bytes]], faces: tuple[int, ...]) -> dict[str, Array]:
    found: dict[str, list[tuple[int, int]]] = {}
    for cell, own in enumerate(names):
        for face, name in zip(faces, own, strict=True):
            if name != _NO_NAME:
                found.setdefault(text(name), []).append((cell, face))
    return {name: np.array(rows) for name, rows in found.items()}


class _Lines:
    """The lines that are not blank, as words."""

    def __init__(self, data: bytes, first_line: int = 1) -> None:
        self.all = data.replace(b",", b" ").split(b"\n")
        self.filled = [number for number, line in enumerate(self.all) if line.strip()]
        self.first_line, self.taken = first_line, 0

    @property
    def left(self) -> int:
        return len(self.filled) - self.taken

    def fail(self, message: str) -> NoReturn:
        raise GsbpError(f"Line {self.first_line + (self.filled[self.taken - 1] if self.taken else 0)}: {message}")

    def skip(self, count: int) -> None:
        if count > self.left:
            self.fail(f"{count} more line(s) should follow, but only {self.left} do. {CUT_SHORT}")
        self.taken += count

    def peek(self) -> list[bytes]:
        words = self.take()
        self.taken -= 1
        return words

    def take(self, *lengths: int) -> list[bytes]:
        self.skip(1)
        words = self.all[self.filled[self.taken - 1]].split()
        if lengths and len(words) not in lengths:
            self.fail(f"expected {lengths[0]} entries, but found {shown(b' '.join(words))}. {CUT_SHORT}")
        return words

    def integers(self, words: list[bytes]) -> list[int]:
        if not all(word.isdigit() and len(word) < 19 for word in words):
            self.fail(f"expected whole numbers, but found {shown(b' '.join(words))}. {CUT_SHORT}")
        return [int(word) for word in words]

    def points(self, count: int) -> Array:
        """The next lines as `(count, 3)` coordinates. Old files leave z out."""
        first, width = self.filled[self.taken - 1] + 1, 2 if len(self.peek()) == 2 else 3
        self.skip(count)
        source = Source(b"\n".join(self.all[first : self.filled[self.taken - 1] + 1]), self.first_line + first)
        values = source.words_until(len(source.data)).values
        if len(values) != count * width or not np.isfinite(values).all():
            source.fail(f"expected {count} lines of {width} finite coordinates from here on. {CUT_SHORT}")
        points = np.zeros((count, 3))
        points[:, :width] = values.reshape(count, width)
        return points


class _Curves:
    """The curved faces of the elements, each given at Chebyshev-Lobatto points."""

    def __init__(self, lines: _Lines, dim: int, degree: int) -> None:
        if degree > _HIGHEST_DEGREE:
            lines.fail(f"the curves have degree {degree}. Export them with degree {_HIGHEST_DEGREE} or less.")
        self.lines, self.dim, self.count = lines, dim, max(degree, 1) + 1
        self.found: dict[int, dict[int, Array]] = {}

    def read(self, cell: int) -> None:
        flags = self.lines.integers(self.lines.take(2 * self.dim))
        for face, curved in zip(_FACES[self.dim], flags, strict=True):
            if curved:
                self.found.setdefault(face, {})[cell] = self.lines.points(self.count ** (self.dim - 1))

    def bend(self, straight: Elements, boundaries: dict[str, Array]) -> Elements:
        # The format puts labels on inner curves too, so these are no sign of a plate.
        named = replace(straight, boundaries=boundaries, labels_inner_faces=True)
        if not self.found:
            return named
        dim, count, cells = self.dim, self.count, len(straight.labels)
        require_memory(100 * cells * count**dim, f"A mesh of {cells} cells of degree {count - 1}", "Lower the degree.")
        ends = (slice(None), *[slice(None, None, count - 1)] * dim)
        nodes = np.full((cells, *[count] * dim, 3), np.nan)
        for face, curves in self.found.items():
            rows = np.array(list(curves))
            patches = np.array(list(curves.values())).reshape(len(rows), *[count] * (dim - 1), 3)
            rim = np.take(straight.nodes[rows], face % 2, axis=1 + face // 2)
            np.moveaxis(nodes, 1 + face // 2, 1)[rows, -(face % 2)] = _turned(patches, rim, straight.labels[rows])
        nodes[ends] = straight.nodes
        reference = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        fill_gaps(nodes, [reference] * dim)
        return replace(named, nodes=nodes, reference=reference)


def _turned(patches: Array, rim: Array, labels: Array) -> Array:
    """Each patch turned so that its corners are those of `rim`, whichever way the file runs through it."""
    axes = range(1, patches.ndim - 1)
    ends = (slice(None), *[slice(None, None, patches.shape[1] - 1)] * len(axes))
    best, least = patches.copy(), np.full(len(patches), np.inf)
    for order, steps in product(permutations(axes[::-1]), product((1, -1), repeat=len(axes))):
        turned = patches.transpose(0, *order, -1)[(slice(None), *(slice(None, None, step) for step in steps))]
        miss = np.abs(turned[ends] - rim).reshape(len(rim), -1).max(axis=1)
        best[miss < least], least = turned[miss < least], np.minimum(miss, least)
    astray = least > 0.1 * np.ptp(patches.reshape(len(rim), -1, 3), axis=1).max(axis=1)
    if astray.any():
        raise GsbpError(f"A curved side of element {labels[astray][0]} misses its corners. Export the file again.")
    return best
