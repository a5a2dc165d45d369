"""Abaqus `.inp` files: flat ones, and assemblies of placed parts."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gsbp.arrays import Array, label_rows
from gsbp.errors import GsbpError
from gsbp.readers.abaqus_cards import Card, read_cards
from gsbp.readers.abaqus_types import FACE_CORNERS, read_elements
from gsbp.readers.cells import Cells, Elements, Facets, assemble, face_corners, point_rows
from gsbp.readers.hohqmesh import ABAQUS_APPENDIX, with_appendix
from gsbp.readers.source import CUT_SHORT

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
# Gmsh puts the elements of every curve and surface in a set, whether or not the user has named them.
_AUTOMATIC_SET = re.compile(r"(Line|Surface)\d+")
# Each instance numbers its nodes and elements afresh. Its index times this stride keeps them apart.
_STRIDE = 10**12


def read_abaqus(data: bytes, path: Path) -> Elements:
    """The elements of an input file. Surfaces, sets of face elements and sets of nodes name the boundaries."""
    model = _Model()
    parts: dict[str, list[Card]] = {}
    cards = iter(read_cards(data, path))
    for card in cards:
        if card.keyword not in ("PART", "INSTANCE"):
            model.add(card, card.parameters.get("INSTANCE", "").upper())
            continue
        inner = []
        while (following := next(cards, None)) and following.keyword != f"END {card.keyword}":
            inner.append(following)
        if following is None:
            card.fail(f"this *{card.keyword} has no end. {CUT_SHORT}")
        if card.keyword == "PART":
            parts[card.parameter("NAME").upper()] = inner
        elif card.parameter("PART").upper() not in parts:
            card.fail(f"the part {card.parameter('PART')!r} is not defined above. Export the file again.")
        else:
            model.place(card, parts[card.parameter("PART").upper()] + inner)
    if not model.instances:  # Parts that no assembly places stand where they were drawn.
        for name, inner in parts.items():
            model.place(Card("INSTANCE", {"NAME": name}, b"", 1), inner)
    elements, appendix = model.elements(), ABAQUS_APPENDIX.search(data)
    return with_appendix(elements, data, appendix.end()) if appendix else elements


class _Model:
    def __init__(self) -> None:
        self.instances: dict[str, int] = {}
        self.numbers, self.points = [np.zeros(0, int)], [np.zeros((0, 3))]
        self.cells: list[Cells] = []
        self.sets: dict[tuple[str, str], list[Array]] = {}
        # A name as it was first written, what it lists (NSET, ELSET or a face such as S2), and the numbers.
        self.named: list[tuple[str, str, Array]] = []
        self.spelling: dict[str, str] = {}

    def place(self, instance: Card, cards: list[Card]) -> None:
        """Add a part, shifted and then turned about an axis as the instance's data lines say."""
        name, first = instance.parameter("NAME").upper(), len(self.points)
        self.instances[name] = (len(self.instances) + 1) * _STRIDE
        for card in cards:
            self.add(card, name, inside=True)
        values = instance.numbers().values
        if len(values) not in (0, 2, 3, 10):
            instance.fail("expected a shift of 3 numbers, and perhaps a rotation of 7. Export the file again.")
        shift = np.append(values[:3], np.zeros(3))[:3]
        self.points[first:] = [_rotated(points + shift, values[3:]) for points in self.points[first:]]

    def add(self, card: Card, instance: str, inside: bool = False) -> None:
        keyword, offset = card.keyword, self.instances.get(instance, 0)
        curvilinear = keyword == "NODE" and card.parameters.get("SYSTEM", "R").upper() != "R"
        if keyword in _GENERATORS or curvilinear or (keyword == "SYSTEM" and card.body.strip()):
            card.fail(f"*{keyword} computes nodes or elements. Export a file that lists them all, in x, y and z.")
        scope = f"{instance}." if inside else ""
        if keyword == "NODE":
            numbers, points = _nodes(card)
            self.numbers.append(numbers + offset)
            self.points.append(points)
            self.define("NSET", scope, card, numbers + offset)
        elif keyword == "ELEMENT" and (cells := read_elements(card)):
            self.cells.append(replace(cells, points=cells.points + offset, labels=cells.labels + offset))
            self.define("ELSET", scope, card, cells.labels + offset)
        elif keyword in ("NSET", "ELSET") and "GENERATE" in card.parameters:
            self.define(keyword, scope, card, self.generated(card, offset))
        elif keyword in ("NSET", "ELSET"):
            entries = [entry for row in card.rows() for entry in row]
            self.define(keyword, scope, card, self.members(keyword, entries, instance))
        elif keyword == "SURFACE":
            kind = "NSET" if card.parameters.get("TYPE", "").upper() == "NODE" else "ELSET"
            for entry, *rest in card.rows():
                face = rest[0].upper() if rest and kind == "ELSET" else ""
                listing = face if re.fullmatch(r"[SE][1-6]", face) else kind
                self.name(card.parameter("NAME"), listing, self.members(kind, [entry], instance))

    def define(self, kind: str, scope: str, card: Card, members: Array) -> None:
        if name := card.parameters.get(kind):
            self.sets.setdefault((kind, scope + name.upper()), []).append(members)
            if "INTERNAL" not in card.parameters and not (card.keyword == "ELEMENT" and _AUTOMATIC_SET.fullmatch(name)):
                self.name(name, kind, members)

    def name(self, name: str, listing: str, members: Array) -> None:
        self.named.append((self.spelling.setdefault(name.upper(), name), listing, members))

    def members(self, kind: str, entries: list[str], instance: str) -> Array:
        """The numbers that entries such as `7`, `Wall`, `Part-1.7` and `Part-1.Wall` stand for."""
        numbers, sets = [], []
        for entry in map(str.upper, entries):
            owner, _, last = entry.rpartition(".")
            if last.isdecimal() and len(last) < 13:
                numbers.append(self.instances.get(owner or instance, 0) + int(last))
            else:
                sets += self.sets.get((kind, f"{instance}.{entry}")) or self.sets.get((kind, entry), [])
        return np.unique(np.concatenate([np.array(numbers, int), *sets]))

    def generated(self, card: Card, offset: int) -> Array:
        """The known numbers in the ranges `first, last, step`. A range may be far longer than the file."""
        known = self.numbers if card.keyword == "NSET" else [self.numbers[0], *(cells.labels for cells in self.cells)]
        numbers = np.concatenate(known) - offset
        chosen = np.zeros(len(numbers), bool)
        for row in card.rows():
            if len(row) not in (2, 3) or not all(entry.isdecimal() and len(entry) < 13 for entry in row):
                card.fail(f"GENERATE needs lines of first, last and step, not {', '.join(row)!r}. Correct it.")
            first, last, step = (int(entry) for entry in [*row, "1"][:3])
            chosen |= (numbers >= first) & (numbers <= last) & ((numbers - first) % max(step, 1) == 0)
        return numbers[chosen] + offset

    def elements(self) -> Elements:
        numbers = np.concatenate(self.numbers)
        rows = point_rows(numbers, [cells.points for cells in self.cells])
        listed = [replace(cells, points=points) for cells, points in zip(self.cells, rows, strict=True)]
        dim = max((cells.dim for cells in listed), default=0)
        facets: Facets = {}
        for name, listing, members in self.named:
            for cells in listed:
                if listing == "ELSET" and cells.dim == dim - 1 and cells.can_be_face:
                    corners = cells.corners
                elif listing[1].isdigit() and cells.dim == dim and cells.lattice is not None:
                    if int(listing[1]) > 2 * dim:
                        raise GsbpError(f"The surface {name!r} lists face {listing} of quadrilaterals. Use S1 to S4.")
                    corners = cells.corners[:, FACE_CORNERS[dim][int(listing[1]) - 1]]
                else:
                    continue
                facets.setdefault(name, []).append(corners[np.isin(cells.labels, members)])
        # Messages give an element's own number, unless several instances make that ambiguous.
        if len(self.instances) == 1:
            listed = [replace(cells, labels=cells.labels % _STRIDE) for cells in listed]
        elements = assemble(np.concatenate(self.points), listed, facets)
        boundaries = {name: faces for name, faces in elements.boundaries.items() if len(faces)}
        node_sets: dict[str, list[Array]] = {}
        for name, listing, members in self.named:
            if listing == "NSET" and name not in boundaries:
                node_sets.setdefault(name, []).append(members)
        for name, parts in node_sets.items():
            boundaries[name] = _faces_within(elements.vertices, np.isin(numbers, np.concatenate(parts)))
        return replace(elements, boundaries=boundaries, labels=elements.labels % _STRIDE)


def _nodes(card: Card) -> tuple[Array, Array]:
    """The numbers and coordinates of a `*NODE` card. A coordinate that is left out is zero."""
    rows = [line.rstrip(b", \t\r").split(b",")[:4] for line in card.body.split(b"\n")]
    short = next((line for line, row in enumerate(rows) if len(row) < 2 and row[0].strip()), None)
    if short is not None:
        replace(card, line=card.line + short).fail(
            f"expected a node's number and coordinates, with commas. {CUT_SHORT}"
        )
    filled = (b" ".join(entry.strip() or b"0" for entry in [*row, b"", b""][:4]) if row[1:] else b"" for row in rows)
    words = replace(card, body=b"\n".join(filled)).numbers()
    if words.left % 4:
        card.fail("expected commas between each node's number and coordinates. Export the file again.")
    table = words.values.reshape(-1, 4)
    return words.whole(table[:, 0], 0, stride=4), table[:, 1:]


def _rotated(points: Array, rotation: Array) -> Array:
    """`rotation` is empty, or holds two points on the axis and the angle in degrees."""
    if not len(rotation) or not rotation[6]:
        return points
    origin, angle = rotation[:3], np.radians(rotation[6])
    axis = (rotation[3:6] - origin) / np.linalg.norm(rotation[3:6] - origin)
    across = np.cross(axis, points - origin)
    return points + np.sin(angle) * across + (1 - np.cos(angle)) * np.cross(axis, across)


def _faces_within(vertices: Array, chosen: Array) -> Array:
    """The unshared faces whose corners are all `chosen`. A set that holds all of its cells' corners is a region."""
    faces = face_corners(vertices)
    within = np.asarray(chosen[faces].all(axis=2))
    if np.isin(vertices[chosen[vertices]], vertices[within.all(axis=1)]).all():
        return np.zeros((0, 2), int)
    _, kind = label_rows(*np.sort(faces[within], axis=1).T)
    return np.argwhere(within)[np.bincount(kind)[kind] == 1]
