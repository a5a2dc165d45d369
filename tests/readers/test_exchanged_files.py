"""Files that Gmsh or meshio convert into other formats must hold the mesh that Gmsh made."""

import h5py
import meshio
import numpy as np
import pytest
from readers import models, samples
from readers.models import face_counts, named_ring, read_text, ring_faces, saved

import gsbp
from gsbp.readers import included_files

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CELLS = [(dim, *own) for dim in (2, 3) for own in [(1, 0), (2, 0), (2, 1)]]
EVERY_CELL = pytest.mark.parametrize(("dim", "order", "incomplete"), CELLS)


def assert_same_cells(mesh, gmsh):
    """A format may turn a cell's axes, so compare the sets of points on a symmetric grid."""
    dim, steps = mesh.dim, np.array([0.2, 0.8])
    (kind,) = gmsh.model.mesh.getElementTypes(dim)
    grid = np.pad(np.stack(np.meshgrid(*[2 * steps - 1] * dim), -1).reshape(-1, dim), [(0, 0), (0, 3 - dim)])
    expected = gmsh.model.mesh.getJacobians(kind, grid.ravel())[2].reshape(-1, 3)[:, :dim]
    found = mesh.geometry.points(np.arange(len(mesh)), [steps[None]] * dim).reshape(dim, -1).T
    np.testing.assert_allclose(found[found[:, 0].argsort()], expected[expected[:, 0].argsort()], rtol=0, atol=1e-11)


def bent_ring(gmsh, dim, order, incomplete):
    named_ring(gmsh, dim, order, incomplete)
    models.jiggle(gmsh, 1e-2)


@EVERY_CELL
@pytest.mark.parametrize(
    ("suffix", "unnamed"), [("su2", ["PhysicalLine7", "PhysicalSurface7"]), ("med", ["G_1D_7", "G_2D_7"])]
)
def test_su2_and_med_keep_their_names(gmsh, tmp_path, dim, order, incomplete, suffix, unnamed):
    bent_ring(gmsh, dim, order, incomplete)
    mesh = gsbp.read_mesh(saved(gmsh, tmp_path / f"ring.{suffix}"))
    assert_same_cells(mesh, gmsh)
    assert face_counts(mesh) == {unnamed[dim - 2] if name == "7" else name: n for name, n in ring_faces(dim).items()}


@EVERY_CELL
def test_medit_files_are_linear(gmsh, tmp_path, dim, order, incomplete):
    bent_ring(gmsh, dim, order, incomplete)
    path = saved(gmsh, tmp_path / "ring.mesh", SaveElementTagType=2)
    if order > 1:
        with pytest.raises(gsbp.GsbpError, match="Save linear cells"):
            gsbp.read_mesh(path)
    else:
        mesh = gsbp.read_mesh(path)
        assert_same_cells(mesh, gmsh)
        assert face_counts(mesh)["7"] == ring_faces(dim)["7"]


# meshio writes no quadratic cells as UCD or Medit, and no hexahedra of 27 nodes as Abaqus.
CONVERTED = [
    (suffix, *kind)
    for suffix in ("xdmf", "inp", "e", "vtu", "vtk", "avs", "meshb")
    for kind in CELLS
    if (kind[1] == 1 or suffix not in ("avs", "meshb")) and (suffix, *kind) != ("inp", 3, 2, 0)
]


@pytest.mark.parametrize(("suffix", "dim", "order", "incomplete"), CONVERTED)
def test_what_meshio_converts(gmsh, tmp_path, dim, order, incomplete, suffix):
    bent_ring(gmsh, dim, order, incomplete)
    converted = meshio.read(saved(gmsh, tmp_path / "ring.msh"), "gmsh")
    converted.point_data, converted.cell_data = {}, {"gmsh:physical": converted.cell_data["gmsh:physical"]}
    converted.cell_sets = converted.cell_sets if suffix == "inp" else {}
    converted.write(tmp_path / f"ring.{suffix}")
    mesh = gsbp.read_mesh(tmp_path / f"ring.{suffix}")
    assert_same_cells(mesh, gmsh)
    counts = face_counts(mesh)
    if suffix == "inp":
        assert (set(counts), counts["outer"]) == ({"outer", "wall", "boundary"}, ring_faces(dim)["outer"])
    elif suffix != "e":
        assert counts["7"] == ring_faces(dim)["7"]
    assert included_files(tmp_path / f"ring.{suffix}") == [tmp_path / "ring.h5"] * (suffix == "xdmf")


def tags(name, topology, used, values):
    """A grid of tags, as FEniCSx writes it."""
    return f"""<Grid Name="{name}" xmlns:xi="https://www.w3.org/2001/XInclude">
<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="{topology}" NodesPerElement="{len(used.split())}"><DataItem>{used}</DataItem></Topology>
<Attribute Name="{name}" Center="Cell"><DataItem Format="HDF">tags.h5:/{values}</DataItem></Attribute></Grid>"""


def test_xdmf_with_grids_of_tags(tmp_path):
    text = samples.XDMF.replace(
        "</Domain>", tags("f", "PolyLine", "3 0", "f") + tags("c", "Quadrilateral", "1 2 5 4", "c") + "</Domain>"
    )
    with pytest.raises(gsbp.GsbpError, match=r"'tags\.h5' is missing"):
        read_text(tmp_path, "a.xdmf", text)
    with h5py.File(tmp_path / "tags.h5", "w") as file:
        file["f"], file["c"] = [4], [9]
    mesh = read_text(tmp_path, "a.xdmf", text)
    assert (len(mesh), face_counts(mesh)) == (2, {"4": 1, "boundary": 5})
    with pytest.raises(gsbp.GsbpError, match=r"give the \.xdmf"):
        gsbp.read_mesh(tmp_path / "tags.h5")


@pytest.mark.parametrize("storage", ["XML", "HDF", "Binary"])
def test_an_xdmf_series_gives_its_mesh_once(tmp_path, monkeypatch, storage):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf", data_format=storage) as writer:
        writer.write_points_cells(np.array([[0, 0], [2, 0], [2, 1], [0, 1.0]]), [("quad", np.array([[0, 1, 2, 3]]))])
        for t in range(2):
            writer.write_data(t, point_data={"u": np.zeros(4)})
    np.testing.assert_allclose(gsbp.read_mesh("a.xdmf").centers, [[1], [0.5]])


def test_a_structured_xdmf_grid(tmp_path):
    start, end = samples.XDMF.index("<Topology"), samples.XDMF.index("<Geometry")
    text = samples.XDMF[:start] + '<Topology TopologyType="2DSMesh" Dimensions="2 3"/>' + samples.XDMF[end:]
    np.testing.assert_allclose(read_text(tmp_path, "a.xmf", text).centers, [[0.5, 1.5], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.su2", "NMARK", "NPERIODIC= 2\nNMARK", "NPERIODIC"),
        ("medit.mesh", "End", "PeriodicEdges\n0\nEnd", "PeriodicEdges"),
        ("medit.mesh", "End", "", "lacks the keyword End"),
    ],
)
def test_what_is_not_used_draws_a_warning(tmp_path, name, old, new, message):
    with pytest.warns(UserWarning, match=message):
        read_text(tmp_path, name, samples.FILES[name].replace(old, new))


def test_a_second_su2_zone_is_not_dropped(tmp_path):
    with pytest.raises(gsbp.GsbpError, match="second zone"):
        read_text(tmp_path, "a.su2", f"NZONE= 2\nIZONE= 1\n{samples.SU2}IZONE= 2\n{samples.SU2}")
