import numpy as np
import pytest
from readers import samples
from readers.models import REFERENCE, face_counts, probes, read_text

from gsbp.readers import included_files

ASSEMBLY = """*Heading
*Part, name=Tile
*Node
      1,           0.,           0.
      2,           2.,           0.
      3,           2.,           1.,
      4,             ,           1.
*Element, type=CPE4H
1, 1, 2,
   3, 4
*Nset, nset=Everything, generate
 1, 4000000000, 1
*Elset, elset=Everything
 1,
*End Part
*Assembly, name=Assembly
*Instance, name=First, part=Tile
*End Instance
*Instance, name=Second, part=TILE
  3., 0., 0.
  3., 0., 0., 3., 0., 1., 90.
*End Instance
*Elset, elset=_Inlet_S4, internal, instance=First
 1,
*Surface, type=ELEMENT,
  name="Inlet, left"
_Inlet_S4, S4
*Nset, nset=Top, instance=Second
 2, 3
*Surface, name=Floor
First.Everything, S1
second.1, S4
*End Assembly
*Step
*Node Output
U,
*End Step
"""


def boundary_centers(mesh, name):
    sides = mesh.topology.boundary[mesh.topology.names[name]]
    return sides.points(mesh.geometry, [np.array([0.5])] * (mesh.dim - 1)).reshape(mesh.dim, -1).T


def test_an_assembly_places_its_parts(tmp_path):
    mesh = read_text(tmp_path, "job.inp", ASSEMBLY)
    np.testing.assert_allclose(mesh.centers.T, [[1, 0.5], [2.5, 1]])
    assert face_counts(mesh) == {"Inlet, left": 1, "Floor": 2, "Top": 1, "boundary": 3}
    np.testing.assert_allclose(boundary_centers(mesh, "Floor"), [[1, 0], [2.5, 0]], atol=1e-15)
    np.testing.assert_allclose(boundary_centers(mesh, "Top"), [[2.5, 2]])
    assert len(mesh.topology.a) == 1


def test_included_files_are_read(tmp_path):
    head, nodes, rest = samples.ABAQUS.replace("*Node\n", "|").replace("*Element", "|*Element").split("|")
    (tmp_path / "nodes.txt").write_text(nodes)
    (tmp_path / "rest.inp").write_text(rest, encoding="utf-8")
    mesh = read_text(tmp_path, "main.inp", f"{head}*NODE, INPUT=nodes.txt\n*INCLUDE, INPUT=rest.inp\n")
    assert included_files(tmp_path / "main.inp") == [tmp_path / "nodes.txt", tmp_path / "rest.inp"]
    assert face_counts(mesh) == {"entrée": 1, "boundary": 5}


CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def test_the_faces_of_a_brick_have_the_numbers_of_abaqus(tmp_path):
    nodes = "".join(f"{k}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(CUBE, 1))
    surfaces = "".join(f"*SURFACE, NAME={k}\n1, S{k}\n" for k in range(1, 7))
    mesh = read_text(tmp_path, "a.inp", f"*NODE\n{nodes}*ELEMENT, TYPE=C3D8R\n1,1,2,3,4,5,6,7,8\n{surfaces}")
    centers = np.concatenate([boundary_centers(mesh, name) for name in "123456"])
    np.testing.assert_allclose(2 * centers, [[1, 1, 0], [1, 1, 2], [1, 0, 1], [2, 1, 1], [1, 2, 1], [0, 1, 1]])


def bent(points):
    """A cubic map that transfinite interpolation of a cell's faces reproduces."""
    x, y, z = np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).T
    return np.stack([x + 0.2 * y**3 + 0.1 * y**2 * z**3, y + 0.1 * x**2 + 0.1 * x * z**2, z * (1 + 0.2 * x**3 * y)], 1)


def curved_cell(dim, step=1):
    """The lines of corners, flags and curves of one cell, and its names in the ISM order."""
    names = ["ymin", "xmax", "ymax", "xmin"] if dim == 2 else ["ymin", "ymax", "zmin", "xmax", "zmax", "xmin"]
    knots = np.array([0, 0.25, 0.75, 1])[::step]
    along = np.stack(np.meshgrid(*[knots] * (dim - 1)), axis=-1).reshape(-1, dim - 1)
    faces = [bent(np.insert(along, "xyz".index(name[0]), name.endswith("max"), axis=1)) for name in names]
    corners, curves = ([" ".join(map(str, row)) for row in rows] for rows in (bent(CUBE[: 2**dim]), np.vstack(faces)))
    return corners, [" ".join(map(str, range(1, 2**dim + 1))), "1 " * 2 * dim, *curves], names


def assert_is_the_curved_cell(mesh, names):
    dim = mesh.dim
    np.testing.assert_allclose(probes(mesh), bent(REFERENCE[None, :dim])[:, :dim], rtol=0, atol=1e-14)
    for name in names:
        center = np.insert(np.full((1, dim - 1), 0.5), "xyz".index(name[0]), name.endswith("max"), axis=1)
        np.testing.assert_allclose(boundary_centers(mesh, name), bent(center)[:, :dim], rtol=0, atol=1e-14)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("variant", ["ISM", "ISM-V2", "ISM-V2 without its first line", "ISM-MM", "reversed curves"])
def test_ism_files_keep_their_curves_and_names(tmp_path, dim, variant):
    corners, cell, names = curved_cell(dim, step=-1 if variant == "reversed curves" else 1)
    header, edges = [f"{2**dim} 1 3"], []
    if variant.startswith("ISM-V2"):
        header, edges = [" ISM-V2"] * (variant == "ISM-V2") + [f"{2**dim} 2 1 3"], ["1 2 1 0 1 0", "2 3 1 0 2 0"]
    if variant == "ISM-MM":
        header, cell[0] = ["ISM-MM", *header], f"{cell[0]} steel"
    mesh = read_text(tmp_path, "a.mesh", "\n".join([*header, *corners, *edges, *cell, " ".join(names)]))
    assert_is_the_curved_cell(mesh, names)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("width", [2, 3, 4, 6])
@pytest.mark.parametrize("variant", ["ISM", "ISM-V2", "ISM-MM"])
def test_ism_records_may_wrap(tmp_path, dim, width, variant):
    corners, cell, names = curved_cell(dim)
    edges = ["1 2 1 0 1 0"] * (variant == "ISM-V2")
    cell[0] += " steel" * (variant == "ISM-MM")
    records = [line.split() for line in [*corners, *edges, *cell, " ".join(names)]]
    lines = [" ".join(words[k : k + width]) for words in records for k in range(0, len(words), width)]
    header = f"{variant}\n{2**dim} {'1' * len(edges)} 1 3"
    assert_is_the_curved_cell(read_text(tmp_path, "a.mesh", "\n".join([header, *lines])), names)


@pytest.mark.parametrize("flags", ["1 1 1 1 0 0", "4*1", "4*1, 2*0"])
def test_ism_flags_may_be_spare_or_counted(tmp_path, flags):
    corners, (cell, _, *curves), names = curved_cell(2)
    lines = ["4 1 3", *corners, cell, flags, *curves, " ".join([*names, "---", "---"])]
    assert_is_the_curved_cell(read_text(tmp_path, "a.mesh", "\n".join(lines)), names)


@pytest.mark.parametrize(("dim", "kind"), [(2, "CPS4"), (3, "C3D8")])
def test_the_comments_of_hohqmesh_keep_their_curves_and_names(tmp_path, dim, kind):
    corners, cell, names = curved_cell(dim)
    listed = [f"{k}, {corner.replace(' ', ', ')}" for k, corner in enumerate(corners, 1)]
    comments = ["***** HOHQMesh boundary information ***** **", "mesh polynomial degree = 3", *cell]
    comments.append(" ".join(["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"][: 2 * dim]))
    lines = ["*NODE", *listed, f"*ELEMENT, type={kind}", f"1, {cell[0].replace(' ', ', ')}"]
    mesh = read_text(tmp_path, "a.inp", "\n".join(lines + [f"** {line}" for line in comments]))
    assert_is_the_curved_cell(mesh, names)
    mesh = read_text(tmp_path, "job.inp", "*INCLUDE, INPUT=a.inp\n*SURFACE, NAME=load\n1, S1\n")
    assert_is_the_curved_cell(mesh, names)
    assert face_counts(mesh)["load"] == 1
