import numpy as np
import pytest
from readers import samples
from readers.models import face_counts, generate, quarter_ring, read_text, rectangle, saved

import gsbp

pytestmark = pytest.mark.filterwarnings("error")
STORAGE = pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])


def shift(x=0, y=0, z=0):
    return [1, 0, 0, x, 0, 1, 0, y, 0, 0, 1, z, 0, 0, 0, 1]


def periodic_shifts(mesh):
    """The distinct distances across the periodic overlaps."""
    topology, middle = mesh.topology, [np.array([0.3])] * (mesh.dim - 1)
    a, b = (sides[topology.periodic].points(mesh.geometry, middle) for sides in (topology.a, topology.b))
    return np.unique(np.abs(a - b).reshape(mesh.dim, -1).T.round(9), axis=0).tolist()


@STORAGE
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("named", [False, True])
def test_periodic_sides_are_joined_on_request(gmsh, tmp_path, version, binary, dim, named):
    domain, sides = rectangle(gmsh, (0, 2), (0, 1), (3, 1))
    gmsh.model.geo.synchronize()
    if dim == 3:
        gmsh.clear()
        domain, sides = gmsh.model.occ.addBox(0, 0, 0, 2, 1, 1), [3, 2, 4, 1]
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
        gmsh.model.mesh.setTransfiniteAutomatic()
    gmsh.model.mesh.setPeriodic(dim - 1, [sides[1]], [sides[3]], shift(x=2))
    gmsh.model.mesh.setPeriodic(dim - 1, [sides[0]], [sides[2]], shift(y=-1))
    gmsh.model.addPhysicalGroup(dim, [domain])
    if named or version == 2.2:  # In this format, Gmsh saves only the links of sides that are in a group.
        gmsh.model.addPhysicalGroup(dim - 1, sides, name="rim" * named)
    generate(gmsh, dim, order=2)
    path = saved(gmsh, tmp_path / "box.msh", MshFileVersion=version, Binary=binary)
    with pytest.warns(UserWarning, match=r"box.msh: its \$Periodic section .* periodic=True"):
        assert not gsbp.read_mesh(path).topology.periodic.any()
    mesh = gsbp.read_mesh(path, periodic=True)
    assert mesh.boundary_names == ("boundary",) * (dim == 3)
    assert periodic_shifts(mesh) == [[0, 1, 0][:dim], [2, 0, 0][:dim]]
    assert periodic_shifts(mesh.refined()) == periodic_shifts(mesh)


@STORAGE
def test_a_rotation_is_refused_by_name(gmsh, tmp_path, version, binary):
    _, sides = quarter_ring(gmsh, 1, 2, (2, 3))
    gmsh.model.geo.synchronize()
    gmsh.model.mesh.setPeriodic(1, [sides[2]], [sides[0]], [0, -1, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    generate(gmsh, 2)
    path = saved(gmsh, tmp_path / "sector.msh", MshFileVersion=version, Binary=binary)
    with pytest.warns(UserWarning, match="rotation by 90°"):
        gsbp.read_mesh(path)
    with pytest.raises(gsbp.GsbpError, match="rotation by 90° for the periodic curves 1 and 3"):
        gsbp.read_mesh(path, periodic=True)


def test_partitions_keep_their_periodic_sides(gmsh, tmp_path):
    _, sides = rectangle(gmsh, (0, 2), (0, 1), (6, 6))
    gmsh.model.geo.synchronize()
    gmsh.model.mesh.setPeriodic(1, [sides[1]], [sides[3]], shift(x=2))
    generate(gmsh, 2)
    gmsh.model.mesh.partition(4)
    mesh = gsbp.read_mesh(saved(gmsh, tmp_path / "parts.msh"), periodic=True)
    assert (face_counts(mesh), periodic_shifts(mesh)) == ({"boundary": 12}, [[2, 0]])


def test_a_link_needs_no_matrix_and_a_name_keeps_its_other_faces(tmp_path):
    text = samples.GMSH_2.replace("$Elements\n3\n", "$Elements\n4\n2 1 2 1 1 10 20\n")
    mesh = read_text(tmp_path, "a.msh", text + "$Periodic\n1\n1 2 4\n2\n30 10\n60 40\n$EndPeriodic\n", periodic=True)
    assert (face_counts(mesh), periodic_shifts(mesh)) == ({"entrée": 1, "boundary": 3}, [[2, 0]])


def test_the_names_of_pyfr_declare_a_pair(tmp_path):
    text = samples.GMSH_2.replace('1\n1 1 "entrée"', '2\n1 1 "periodic_0_l"\n1 2 "periodic_0_r"')
    mesh = read_text(tmp_path, "a.msh", text.replace("ts\n3\n", "ts\n4\n2 1 2 2 2 30 60\n"), periodic=True)
    assert (face_counts(mesh), periodic_shifts(mesh)) == ({"boundary": 4}, [[2, 0]])


@pytest.mark.parametrize("name", ["4.msh", "a.xyz"])
def test_a_file_without_periodic_sides_cannot_be_joined(tmp_path, name):
    with pytest.raises(gsbp.GsbpError, match="declares no periodic sides"):
        read_text(tmp_path, name, samples.FILES[name], periodic=True)
    with pytest.raises(gsbp.GsbpError, match="True or False"):
        read_text(tmp_path, name, samples.FILES[name], periodic=["left", "right"])
