"""1D meshes go through the same code as all others."""

import numpy as np
import pytest
from sample_meshes import assert_close

import gsbp
from gsbp.assembly.partition import curve_rank

fd = gsbp.finite_difference
OPERATORS = [gsbp.gauss(3), gsbp.lobatto(3), gsbp.radau(4), fd(6, 15)]


def uneven(periodic=False):
    return gsbp.box((3,), periodic=periodic).refined(lambda x: x > 0.5)


@pytest.mark.parametrize("coupling", ["mortar", "rescaled"])
@pytest.mark.parametrize("operator", [*OPERATORS, OPERATORS])
@pytest.mark.parametrize("sign", [1, -1])
def test_cubics_are_differentiated_exactly_and_by_parts(operator, coupling, sign):
    sbp = gsbp.discretize(uneven().mapped(lambda x: 2 * sign * x), operator, coupling)
    (x,), D, boundary = sbp.x, sbp.D[0].tosparse().toarray(), sbp.boundary
    assert_close(D @ x**3, 3 * x**2)
    assert_close(sbp.integrate(x**2), 16 / 3)
    Q, E = sbp.P[:, None] * D, boundary.E.tosparse().toarray()
    assert_close(Q + Q.T, E.T @ np.diag(boundary.P * boundary.normal[0]) @ E)
    for name, end in (("xmin", -sign), ("xmax", sign)):
        part = boundary[name]
        assert_close(np.vstack([part.x, part.normal, part.P]), np.array([[2 * end], [end], [1]]))
    assert_close(sbp.evaluate(x**3, [[-2, 0.3, 1.9]]), np.array([-2, 0.3, 1.9]) ** 3)
    assert_close(sbp.evaluate(x**3, [-2, 0.3]), np.array([-2, 0.3]) ** 3)


def test_one_element_is_its_own_operator():
    for operator in OPERATORS:
        assert_close(gsbp.discretize(gsbp.box((1,), (0, 1)), operator).D[0].tosparse().toarray(), operator.D)


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_periodic_curved_mesh_converges(operator):
    mesh, errors = uneven(periodic=True).mapped(lambda x: x + 0.1 * np.sin(np.pi * x)).refined().refined().refined(), []
    for level in (mesh, mesh.refined()):
        sbp = gsbp.discretize(level, operator)
        errors.append(np.abs(sbp.D[0].tosparse() @ np.sin(np.pi * sbp.x[0]) - np.pi * np.cos(np.pi * sbp.x[0])).max())
    assert mesh.boundary_names == () and np.log2(errors[0] / errors[1]) > operator.degree - 0.3


def test_dissipation_takes_half_the_squared_jumps():
    sbp = gsbp.discretize(gsbp.box((2,)), gsbp.gauss(3))
    u = np.where(sbp.x[0] > 0, 3.0, 0.0)
    assert u @ (sbp.P * (sbp.dissipation(2.0).tosparse() @ u)) == pytest.approx(9)


def test_intervals_in_any_order_and_with_a_gap():
    mesh = gsbp.from_boxes([[3], [0], [1]], [[4], [1], [2.5]])
    sbp = gsbp.discretize(mesh, gsbp.gauss(3))
    assert {name: sorted(sbp.boundary[name].x[0]) for name in sbp.boundary} == {
        "xmin": [0],
        "xmax": [4],
        "boundary": [2.5, 3],
    }
    assert curve_rank(mesh.geometry, np.arange(3)).tolist() == [2, 0, 1]
    with pytest.raises(gsbp.GsbpError, match="a left end and a right end"):
        mesh.periodic("xmin", "boundary")
    with pytest.raises(gsbp.GsbpError, match="overlap"):
        gsbp.from_boxes([[0], [1]], [[2], [3]])
    with pytest.raises(gsbp.GsbpError, match="folded"):
        gsbp.box((3,)).mapped(np.square)


@pytest.mark.parametrize("mesh", [gsbp.box((1,)), uneven(periodic=True), uneven().mapped(np.exp)])
def test_round_trip(tmp_path, mesh):
    sbp = gsbp.discretize(mesh, OPERATORS[: len(mesh)])
    gsbp.save(tmp_path / "line.nc", sbp)
    loaded = gsbp.load(tmp_path / "line.nc")
    np.testing.assert_array_equal(loaded.D[0].tosparse().toarray(), sbp.D[0].tosparse().toarray())
    assert loaded.mesh.boundary_names == mesh.boundary_names
    assert_close(loaded.mesh.refined().centers, mesh.refined().centers)


def test_verification():
    result = gsbp.discretize(uneven(periodic=True), OPERATORS).verify()
    assert result.passed and result.accuracy < 1e-12
