"""Written files are judged by what VTK makes of them."""

from xml.etree import ElementTree

import numpy as np
import pytest
from readers.models import REFERENCE, face_counts
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

import gsbp


def through_vtk(folder, sbp, /, **fields):
    gsbp.write_vtu(folder / "out.vtu", sbp, **fields)
    reader = vtkXMLUnstructuredGridReader(file_name=str(folder / "out.vtu"))
    sizes = vtkCellSizeFilter(input_connection=reader.GetOutputPort())
    sizes.Update()
    return sizes.GetOutput()


def point_array(grid, name):
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


def inside_cells(grid, name):
    """The place and the field's value that VTK finds at one point inside each cell."""
    places, values = [], []
    for index in range(grid.GetNumberOfCells()):
        cell, place = grid.GetCell(index), [0.0] * 3
        weights = [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), REFERENCE, place, weights)
        places.append(place)
        values.append(point_array(grid, name)[[cell.GetPointId(k) for k in range(len(weights))]] @ weights)
    return np.transpose(places), np.array(values)


def cubic(x, y=0, z=0):
    return x**3 - 2 * x * y**2 + y * z**2 + z


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("mirror", [1, -1])
def test_lagrange_cells_fill_the_domain_and_carry_the_polynomials(tmp_path, dim, mirror):
    mesh = gsbp.box((2,) * dim).refined(np.arange(2**dim) == 0).mapped(lambda x, y, *z: (mirror * x + y / 2, y, *z))
    sbp = gsbp.discretize(mesh, [gsbp.gauss(3) if k % 2 else gsbp.lobatto(5) for k in range(len(mesh))])
    grid = through_vtk(tmp_path, sbp, u=cubic(*sbp.x))
    sizes = vtk_to_numpy(grid.GetCellData().GetArray("Area" if dim == 2 else "Volume"))
    assert {grid.GetCellType(k) for k in range(len(mesh))} == {70 if dim == 2 else 72}
    elements = vtk_to_numpy(grid.GetCellData().GetArray("element"))
    np.testing.assert_allclose(sizes, np.where(elements < 2**dim, 0.5**dim, 1), rtol=1e-12)
    places, values = inside_cells(grid, "u")
    np.testing.assert_allclose(values, cubic(*places), rtol=0, atol=1e-13)


def test_a_curved_mesh_comes_back_without_gaps(tmp_path):
    mesh = gsbp.weave(2).mapped(lambda x, y: (x + y**3 / 5, y + x**2 / 5))
    gsbp.write_vtu(tmp_path / "curved.vtu", gsbp.discretize(mesh, gsbp.gauss(1)))
    again = gsbp.read_mesh(tmp_path / "curved.vtu")
    np.testing.assert_allclose(again.centers, mesh.centers, rtol=0, atol=1e-15)
    assert face_counts(again) == {"boundary": sum(face_counts(mesh).values())}


@pytest.mark.parametrize("dim", [2, 3])
def test_blocks_become_linear_cells_on_their_own_points(tmp_path, dim):
    block = tuple(gsbp.finite_difference(2, n) for n in (4, 5, 3)[:dim])
    mesh = gsbp.box((2, 1, 1)[:dim]).mapped(lambda x, *rest: (-x, *rest))
    sbp = gsbp.discretize(mesh, [block, gsbp.gauss(3)])
    u = np.random.default_rng(0).normal(size=sbp.size)
    grid = through_vtk(tmp_path, sbp, u=u)
    count, cells = (20, 12) if dim == 2 else (60, 24)
    linear = [k for k in range(grid.GetNumberOfCells()) if grid.GetCellType(k) in (9, 12)]
    used = np.unique([[grid.GetCell(k).GetPointId(j) for j in range(2**dim)] for k in linear])
    np.testing.assert_array_equal(point_array(grid, "u")[used], u[:count])
    np.testing.assert_allclose(vtk_to_numpy(grid.GetPoints().GetData())[used, :dim].T, sbp.x[:, :count], atol=1e-15)
    sizes = vtk_to_numpy(grid.GetCellData().GetArray("Area" if dim == 2 else "Volume"))
    np.testing.assert_allclose(np.sort(sizes), [2 ** (dim - 1) / cells] * cells + [2 ** (dim - 1)], rtol=1e-12)


@pytest.fixture(scope="module")
def sbp():
    return gsbp.discretize(gsbp.box((2, 1)), gsbp.gauss(3))


def test_vectors_complex_fields_and_odd_names(tmp_path, sbp):
    names = ["path", "sbp", 'ρ <kg/m³> & "more"', "Points"]
    grid = through_vtk(tmp_path, sbp, v=sbp.x, w=sbp.x[0] + 2j, **dict.fromkeys(names, sbp.x[1]))
    points = vtk_to_numpy(grid.GetPoints().GetData())
    expected = {"v": points, "w_real": points[:, 0], "w_imag": 2} | dict.fromkeys(names, points[:, 1])
    for name, values in expected.items():
        np.testing.assert_allclose(point_array(grid, name), values, rtol=0, atol=1e-14)


def test_bad_input_leaves_an_old_file_alone(tmp_path, sbp):
    path = tmp_path / "old.vtu"
    path.write_text("old")
    for target, fields, message in [
        (sbp, {"u": np.ones(3)}, "'u' has length 3.*length 32"),
        (sbp, {"u": sbp.x.T}, r"'u' has shape \(32, 2\)"),
        (sbp, {"u": "text"}, "must hold numbers"),
        (sbp, {"a\0": sbp.P}, "control character"),
        (sbp, {"u": 1j * sbp.P, "u_real": sbp.P}, "both be named 'u_real'"),
        (sbp.mesh, {}, "gsbp.discretize"),
    ]:
        with pytest.raises(gsbp.GsbpError, match=message):
            gsbp.write_vtu(path, target, **fields)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("operator", [gsbp.gauss(3), gsbp.finite_difference(2, 5)])
def test_a_line_becomes_curves_or_segments(tmp_path, operator):
    sbp = gsbp.discretize(gsbp.box((3,)).mapped(lambda x: -2 * x), operator)
    grid = through_vtk(tmp_path, sbp, u=sbp.x[0] ** operator.degree)
    np.testing.assert_allclose(vtk_to_numpy(grid.GetCellData().GetArray("Length")).sum(), 4)
    places, values = inside_cells(grid, "u")
    np.testing.assert_allclose(values, places[0] ** operator.degree, rtol=0, atol=1e-13)


def test_one_value_an_element_is_cell_data(tmp_path):
    sbp = gsbp.discretize(gsbp.box((3, 1)), [gsbp.gauss(2), gsbp.finite_difference(2, 4), gsbp.gauss(2)])
    grid = through_vtk(tmp_path, sbp, blend=sbp.mesh.centers[0], u=sbp.P)
    x = inside_cells(grid, "u")[0][0]
    np.testing.assert_allclose(vtk_to_numpy(grid.GetCellData().GetArray("blend")), np.round(1.5 * x) / 1.5, atol=1e-15)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("name", ["u.vtk", "u.VTK", "a & b.pvtu", "a & b.pvd"])
def test_the_name_chooses_the_format(tmp_path, name, dim):
    sbp, label = gsbp.discretize(gsbp.box((2,) * dim), gsbp.gauss(3)), "ρ u/100%"
    gsbp.write_vtu(path := tmp_path / name, sbp, v=sbp.x, **{label: cubic(*sbp.x)})
    if path.suffix == ".pvd":
        (entry,) = ElementTree.parse(path).findall("Collection/DataSet")
        path = tmp_path / entry.get("file")
    kind = {".vtu": vtkXMLUnstructuredGridReader, ".pvtu": vtkXMLPUnstructuredGridReader}
    reader = kind.get(path.suffix, vtkUnstructuredGridReader)(file_name=str(path))
    reader.Update()
    places, values = inside_cells(reader.GetOutput(), label)
    np.testing.assert_allclose(values, cubic(*places), rtol=0, atol=1e-13)
    np.testing.assert_allclose(places[:dim], sbp.mesh.centers + np.array(REFERENCE)[:dim, None] - 0.5, atol=1e-13)
    if dim > 1 and path.suffix != ".pvtu":
        np.testing.assert_allclose(gsbp.read_mesh(path).centers, sbp.mesh.centers, atol=1e-14)


def test_names_of_other_formats_are_refused_and_unknown_ones_warned_of(tmp_path, sbp):
    for name in ("u.vtp", "u.VTS", "u.vtm", "u.nc", "u.xdmf", "u.png", "u.vtu.gz", "u.msh"):
        with pytest.raises(gsbp.GsbpError, match=r"another format.*\.vtu"):
            gsbp.write_vtu(tmp_path / name, sbp)
    assert not list(tmp_path.iterdir())
    for name in ("u", "u_0.25", "u.vtu.tmp"):
        with pytest.warns(UserWarning, match=r"End it in \.vtu"):
            gsbp.write_vtu(tmp_path / name, sbp)
        assert len(gsbp.read_mesh(tmp_path / name)) == 2
