"""PyFR's Euler right-hand side, on one thread. It runs this file in a Python of its own, and talks through pipes."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

CONFIG = """
[backend]
precision = double
[constants]
gamma = 1.4
[solver]
system = euler
order = 3
[solver-time-integrator]
scheme = rk4
controller = none
tend = 1
dt = 1
[solver-interfaces]
riemann-solver = rusanov
[solver-interfaces-{face}]
flux-pts = {rule}
[solver-elements-{cell}]
soln-pts = {rule}
[soln-ics]
rho = 1
u = 0
v = 0
w = 0
p = 1
"""
RULES = {"Gauss": "gauss-legendre", "Lobatto": "gauss-legendre-lobatto"}
# By dimension: PyFR's names of a cell and a face, and Gmsh's numbers for a cubic cell and a flat face.
SHAPES = {2: ("quad", "line", 36, 1), 3: ("hex", "quad", 92, 3)}


@contextmanager
def pyfr_euler(
    python: str, lattice: np.ndarray, family: str, state: Callable[[np.ndarray], np.ndarray]
) -> Iterator[tuple[Callable[[], Any], np.ndarray, np.ndarray, str]]:
    """One right-hand side to time, with PyFR's nodes, its result there, and its version.

    `lattice` is `(dim, n, ..., n)`: the points of a periodic mesh of cubic cells.
    """
    try:
        peer = subprocess.Popen([python, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except OSError as error:
        raise SystemExit(f"--pyfr must name a Python that has PyFR: {error}") from None

    def ask(question: Any = None) -> Any:
        try:
            send(question, peer.stdin)
            return pickle.load(peer.stdout)
        except (EOFError, BrokenPipeError):
            raise SystemExit("PyFR stopped. It needs MPI, a C compiler and libxsmm 2.") from None

    with peer:
        x, version = ask((lattice, family))
        yield ask, x, ask(state(x)), version


def send(value: Any, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def write_gmsh(lattice: np.ndarray, order: list[int], path: Path) -> None:
    """`order` gives Gmsh's number for each point of a cell, with the first axis running fastest."""
    dim, windows = len(lattice), np.lib.stride_tricks.sliding_window_view
    tags = 1 + np.arange(lattice[0].size).reshape(lattice[0].shape, order="F").T
    cells = windows(tags, (4,) * dim)[(slice(None, None, 3),) * dim].reshape(-1, 4**dim)
    groups = [(dim, "fluid", SHAPES[dim][2], cells[:, np.argsort(order)])]
    for axis in range(dim):
        for end, side in ((0, "l"), (-1, "r")):
            corners = tags[(slice(None, None, 3),) * dim].take(end, axis)
            faces = windows(corners, (2,) * (dim - 1)).reshape(-1, 2 ** (dim - 1))[:, [0, 1, 3, 2][: 2 ** (dim - 1)]]
            groups.append((dim - 1, f"periodic_{axis}_{side}", SHAPES[dim][3], faces))
    points = np.pad(lattice.T.reshape(-1, dim), [(0, 0), (0, 3 - dim)])
    elements = [[kind, 2, tag, tag, *row] for tag, (*_, kind, rows) in enumerate(groups, 1) for row in rows.tolist()]
    sections = {
        "PhysicalNames": [(own, tag, f'"{name}"') for tag, (own, name, *_) in enumerate(groups, 1)],
        "Nodes": [(tag, *row) for tag, row in enumerate(points.tolist(), 1)],
        "Elements": [(tag, *row) for tag, row in enumerate(elements, 1)],
    }
    with path.open("w") as file:
        print("$MeshFormat\n2.2 0 8\n$EndMeshFormat", file=file)
        for name, rows in sections.items():
            print(f"${name}", len(rows), *(" ".join(map(str, row)) for row in rows), f"$End{name}", sep="\n", file=file)


def serve(questions: IO[bytes], answers: IO[bytes]) -> None:
    import mpi4py

    mpi4py.rc.initialize = False  # PyFR does that itself.
    from pyfr import __version__
    from pyfr.backends import get_backend
    from pyfr.inifile import Inifile
    from pyfr.mpiutil import init_mpi
    from pyfr.progress import NullProgressSequence
    from pyfr.readers.gmsh import GmshReader
    from pyfr.readers.native import NativeReader
    from pyfr.solvers import get_solver

    lattice, family = pickle.load(questions)
    cell, face, *_ = SHAPES[dim := len(lattice)]
    config = Inifile(CONFIG.format(cell=cell, face=face, rule=RULES[family]))
    init_mpi()
    with tempfile.TemporaryDirectory() as folder:
        text, native = Path(folder, "mesh.msh"), str(Path(folder, "mesh.pyfrm"))
        write_gmsh(lattice, GmshReader._nodemaps[cell, 4**dim], text)
        GmshReader(str(text), NullProgressSequence()).write(native, 1e-12)
        system = get_solver(get_backend("openmp", config), NativeReader(native).mesh, None, config).system
    # PyFR's arrays are (node, component, element).
    send((system.ele_ploc_upts[0].swapaxes(0, 1), __version__), answers)
    system.ele_banks[0][0].set(pickle.load(questions).swapaxes(0, 1))
    system.rhs(0.0, 0, 1)
    send(system.ele_scal_upts(1)[0].swapaxes(0, 1), answers)
    while questions.peek(1):
        pickle.load(questions)
        system.rhs(0.0, 0, 1)
        send(None, answers)


if __name__ == "__main__":
    serve(sys.stdin.buffer, sys.stdout.buffer)
