"""VTK's `.vtu` files: text, inline or appended, raw or base64, compressed or not, in any number of pieces."""

import base64
import binascii
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.readers.cells import Elements
from gsbp.readers.source import CUT_SHORT, text
from gsbp.readers.vtk_cells import is_needed, vtk_elements

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
_DECLARATION = re.compile(r"^\s*<\?xml[^>]*>")
_TYPES = {f"{kind}{bits}": f"{kind[0].lower()}{bits // 8}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)}
_TYPES |= {"Float32": "f4", "Float64": "f8"}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read_vtu(data: bytes) -> Elements:
    """The cells of all pieces of an unstructured grid."""
    file = _File(data)
    points, connectivity, offsets, types = (
        [np.zeros((0, 3))],
        [np.zeros(0, int)],
        [np.zeros(1, int)],
        [np.zeros(0, int)],
    )
    arrays: dict[str, list[Array]] = {}
    points_before = listed_before = 0
    for piece in file.root.iterfind("UnstructuredGrid/Piece"):
        point_count, cell_count = _count(piece, "NumberOfPoints"), _count(piece, "NumberOfCells")
        if not cell_count:
            continue
        own = file.table(_find(piece, "Points/DataArray"), point_count)[:, :3]
        points.append(np.pad(own.astype(float), [(0, 0), (0, 3 - own.shape[1])]))
        ends, codes = (file.integers(_cell_list(piece, name), cell_count) for name in ("offsets", "types"))
        used = file.integers(_cell_list(piece, "connectivity"), max(int(ends[-1]), 0))
        connectivity.append(np.where((used >= 0) & (used < point_count), used + points_before, -1))
        offsets.append(ends + listed_before)
        types.append(codes)
        points_before, listed_before = points_before + point_count, listed_before + len(used)
        for array in piece.iterfind("CellData/DataArray"):
            if is_needed(array.get("Name", "")) and array.get("type") in _TYPES:
                arrays.setdefault(array.attrib["Name"], []).append(file.table(array, cell_count))
    joined = {name: np.concatenate(parts) for name, parts in arrays.items() if len({p.shape[1] for p in parts}) == 1}
    coordinates, used, ends, codes = (np.concatenate(parts) for parts in (points, connectivity, offsets, types))
    return vtk_elements(coordinates, used, ends, codes, joined)


def _find(parent: Element, path: str) -> Element:
    found = parent.find(path)
    if found is None:
        raise GsbpError(f"A piece has no {path}. Export the file again.")
    return found


def _cell_list(piece: Element, name: str) -> Element:
    return _find(piece, f"Cells/DataArray[@Name='{name}']")


def _count(element: Element, attribute: str, default: str = "") -> int:
    value = element.get(attribute, "").strip() or default
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise GsbpError(f"{attribute} of a {element.tag} must be a whole number, not {value!r}. Export the file again.")
    return int(value)


class _File:
    def __init__(self, data: bytes) -> None:
        # Raw appended data is not XML, so it is cut off before parsing.
        appended = _APPENDED.search(data)
        self.appended = memoryview(data)[appended.end() if appended else len(data) :]
        self.raw = bool(appended and b"raw" in appended[1])
        markup = text(data[: appended.start()] + b"</VTKFile>" if appended else data)
        try:
            self.root = ElementTree.fromstring(_DECLARATION.sub("", markup))
        except ElementTree.ParseError as error:
            raise GsbpError(f"Its XML is damaged ({error}). {CUT_SHORT}") from None
        if self.root.get("type") != "UnstructuredGrid":
            raise GsbpError(
                f"It holds a VTK {self.root.get('type')}, not an UnstructuredGrid. In ParaView, apply Merge Blocks or "
                "Clean to Grid, and save as .vtu."
            )
        self.byte_order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(self.byte_order + ("u8" if self.root.get("header_type") == "UInt64" else "u4"))
        self.compressor = self.root.get("compressor")

    def table(self, array: Element, rows: int) -> Array:
        columns = max(_count(array, "NumberOfComponents", "1"), 1)
        return self.values(array, rows * columns).reshape(rows, columns)

    def integers(self, array: Element, count: int) -> Array:
        values = self.values(array, count)
        if ((values != np.round(values)) | (np.abs(values) > 2.0**53)).any():
            raise GsbpError(f"The array {array.get('Name')!r} must hold whole numbers. Export the file again.")
        return values.astype(int)

    def values(self, array: Element, count: int) -> Array:
        name = array.get("Name", "Points")
        if array.get("type") not in _TYPES:
            raise GsbpError(f"The array {name!r} has the unknown type {array.get('type')!r}. Export the file again.")
        dtype = np.dtype(self.byte_order + _TYPES[array.attrib["type"]])
        content = " ".join([array.text or "", *(child.tail or "" for child in array)])
        try:
            if array.get("format", "ascii") == "ascii":
                values = np.array(content.split(), float)
            else:
                inline = array.get("format") != "appended"
                stored = memoryview("".join(content.split()).encode()) if inline else self.appended
                stream = _Stream(stored[0 if inline else _count(array, "offset") :], self.raw and not inline)
                values = np.frombuffer(self.unpacked(stream, count * dtype.itemsize), dtype)
        except GsbpError:
            raise
        except (ValueError, EOFError, OverflowError, binascii.Error, zlib.error, lzma.LZMAError) as error:
            raise GsbpError(f"The array {name!r} is damaged ({error}). {CUT_SHORT}") from None
        if len(values) != count:
            raise GsbpError(f"The array {name!r} should hold {count} numbers, but holds {len(values)}. {CUT_SHORT}")
        return values

    def unpacked(self, stream: "_Stream", size: int) -> bytes:
        """An array's bytes. No more than the `size` that the piece calls for is ever inflated."""

        def counts(how_many: int) -> list[int]:
            return np.frombuffer(stream.take(how_many * self.header.itemsize), self.header).tolist()

        if not self.compressor:
            return stream.take(counts(1)[0])
        if self.compressor not in _DECOMPRESSORS:
            raise GsbpError(f"It is packed by {self.compressor}. Save it with ZLib, LZMA or no compression.")
        parts = []
        for packed in counts(counts(3)[0]):
            parts.append(_DECOMPRESSORS[self.compressor]().decompress(stream.take(packed), size + 1))
            size -= len(parts[-1])
            if size < 0:
                raise ValueError("it is longer than its piece")
        return b"".join(parts)


class _Stream:
    """Bytes that are stored raw or in base64. Some writers pad the base64 between an array's header and its data."""

    def __init__(self, stored: memoryview, raw: bool) -> None:
        self.stored, self.raw, self.spare = stored, raw, b""

    def take(self, size: int) -> bytes:
        length = size if self.raw else -(-max(size - len(self.spare), 0) // 3) * 4
        if length > len(self.stored):
            raise EOFError("the data ends early")
        part, self.stored = self.stored[:length], self.stored[length:]
        data = self.spare + (bytes(part) if self.raw else base64.b64decode(part, validate=True))
        self.spare = data[size:]
        return data[:size]
