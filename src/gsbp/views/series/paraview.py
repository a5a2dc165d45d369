"""A `.pvd` file that lists one `.vtu` file a frame. A frame is listed only once it is whole."""

import json
import os
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

from gsbp.arrays import Array
from gsbp.operators.discretization import Discretization
from gsbp.views.series.series import FORMAT_VERSION, PAGE, Series, Stored, no_series, require_series
from gsbp.views.vtk_files import COLLECTION_END, collection_entry, write_collection, write_pieces, write_xml
from gsbp.views.vtk_grid import grid_of, require_text

# A frame's files, and what a killed writer leaves of them.
_OWN_FILE = re.compile(r"(?P<frame>[0-9]{6,})(_[0-9]+)?\.p?vtu|\.[0-9a-f]{32}\.partial\.p?vtu")


class ParaviewSeries(Series):
    @property
    def folder(self) -> Path:
        return self.path.with_name(f"{self.path.name}.frames")

    @staticmethod
    def _read(path: Path) -> Stored:
        try:
            root = ElementTree.parse(path).getroot()
        except ElementTree.ParseError:
            raise no_series(path) from None
        require_series(path, root.attrib)
        try:
            names, times = json.loads(root.attrib["variables"]), []
            for entry in root.iter("DataSet"):
                if not (path.parent / entry.attrib["file"]).is_file():
                    break
                times.append(float(entry.attrib["timestep"]))
        except (KeyError, ValueError):
            raise no_series(path) from None
        return Stored(names, times)

    def _cut(self) -> None:
        require_text(self.path.name, "file")
        kept = ElementTree.parse(self.path).findall(".//DataSet")[: len(self.times)] if self.times else []
        files = [entry.attrib["file"] for entry in kept]
        found = filter(None, map(_OWN_FILE.fullmatch, os.listdir(self.folder) if self.folder.exists() else []))
        stale = [name[0] for name in found if name["frame"] is None or int(name["frame"]) >= len(files)]
        if stale and not self.path.exists():
            warnings.warn(f"{self.folder} holds frames of an earlier run. They are replaced.", stacklevel=5)
        self._list(b"".join(map(collection_entry, self.times, files)))
        for name in stale:
            (self.folder / name).unlink()
        self.folder.mkdir(exist_ok=True)

    def _write(self, t: float, sbp: Discretization, state: Array) -> None:
        grid, frame, comm = grid_of(sbp, dict(zip(self.names, state, strict=True))), f"{len(self.times):06}", self.comm
        file = f"{frame}.vtu" if comm.size == 1 else f"{frame}_{comm.rank}.vtu"
        write_xml(self.folder / file, grid)
        pieces = comm.gather(file)
        if pieces is None:
            return
        if comm.size > 1:
            write_pieces(self.folder / (file := f"{frame}.pvtu"), grid, pieces)
        self._extend(collection_entry(t, f"{self.folder.name}/{file}"))

    def _list(self, entries: bytes) -> None:
        labels = {"gsbp_kind": "series", "format_version": str(FORMAT_VERSION), "variables": json.dumps(self.names)}
        write_collection(self.path, entries, **labels)

    def _extend(self, entry: bytes) -> None:
        """In place if that is one write within a page, and otherwise by a new file."""
        with self.path.open("rb+") as file:
            start = file.seek(-len(COLLECTION_END), os.SEEK_END)
            if start % PAGE + len(entry + COLLECTION_END) <= PAGE:
                file.write(entry + COLLECTION_END)
                file.flush()
                os.fsync(file.fileno())
                return
        self._list(self.path.read_bytes()[:start].partition(b"<Collection>\n")[2] + entry)
