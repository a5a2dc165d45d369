"""The files that a mesh file refers to."""

import os
from pathlib import Path

from gsbp.errors import GsbpError
from gsbp.readers.abaqus_cards import abaqus_inputs
from gsbp.readers.source import file_bytes


def included_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every other file that reading `path` opens. Faults, such as a missing file, are left to `read_mesh`."""
    path = Path(path).expanduser()
    try:
        return abaqus_inputs(file_bytes(path), path)
    except GsbpError:
        return []
