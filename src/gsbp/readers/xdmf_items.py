"""The arrays of an XDMF file: in its text, in HDF5 files, or in raw ones."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.readers.source import CUT_SHORT, require_memory


def attribute(element: Element, *names: str, default: str = "") -> str:
    """The first of an attribute's spellings that is there, in small letters."""
    return next((element.attrib[name] for name in names if name in element.attrib), default).strip().lower()


def stored_in(item: Element, path: Path) -> Path | None:
    """The file that holds a DataItem's numbers, if they are not in the text."""
    storage, content = attribute(item, "Format"), (item.text or "").strip()
    if storage not in ("hdf", "binary") or "Reference" in item.attrib:
        return None
    return path.parent / (content.rpartition(":")[0] if storage == "hdf" else content).strip().replace("\\", "/")


def found_at(root: Element, pointer: str) -> list[Element]:
    """The elements that an absolute XPath names."""
    pointer = pointer.strip()
    steps = "." + (pointer if pointer.startswith("//") else pointer.removeprefix("/Xdmf"))
    try:
        found = root.findall(steps)
    except (SyntaxError, KeyError, TypeError):
        found = []
    if not found:
        raise GsbpError(f"Its reference {pointer!r} leads nowhere, or is no simple path. Save the grid in place.")
    return found


def item_values(item: Element, root: Element, path: Path) -> Array:
    """The numbers of a DataItem, in a row."""
    if reference := item.get("Reference"):
        item = found_at(root, (item.text or "") if reference == "XML" else reference)[0]
    if attribute(item, "ItemType", "Type", default="uniform") != "uniform" or "Reference" in item.attrib:
        raise GsbpError("Its mesh is computed by a HyperSlab or Function, which is not read. Save plain arrays.")
    file, content = stored_in(item, path), (item.text or "").strip()
    try:
        count = math.prod(int(word) for word in item.get("Dimensions", "").split())
        if file is None:
            values = np.array(content.split(), float)
        elif attribute(item, "Format") == "hdf":
            values = _hdf5_values(file, content.rpartition(":")[2].strip())
        else:
            values = np.frombuffer(file.read_bytes(), _dtype(item), count, int(item.get("Seek", 0)))
    except GsbpError:
        raise
    except (OSError, KeyError, ValueError, TypeError, OverflowError, AttributeError) as error:
        if file is not None and not file.is_file():
            raise GsbpError(f"Its data file {file.name!r} is missing. Put it beside this one.") from None
        raise GsbpError(f"The array {content[:40]!r} cannot be read ({error}). Export the file again.") from None
    if "Dimensions" in item.attrib and len(values) != count:
        raise GsbpError(f"The array {content[:40]!r} should hold {count} numbers, not {len(values)}. {CUT_SHORT}")
    return values


def _hdf5_values(file: Path, name: str) -> Array:
    import h5py

    with h5py.File(file, "r") as stored:
        require_memory(8 * stored[name].size, f"The array {name!r}", "Use a coarser mesh.")
        return np.asarray(stored[name], float).ravel()


def _dtype(item: Element) -> str:
    kind = attribute(item, "NumberType", "DataType", default="float")
    size = "1" if "char" in kind else attribute(item, "Precision", default="4")
    return {"big": ">", "little": "<"}.get(attribute(item, "Endian"), "=") + kind[0].replace("c", "i") + size
