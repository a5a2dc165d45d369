"""The operator as users handle it."""

import pickle

import numpy as np
import pytest
from sample_meshes import assert_close, awkward
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres

import gsbp


@pytest.fixture(scope="module")
def sbp():
    return gsbp.discretize(awkward(2), gsbp.gauss(3))


def test_operators_work_with_scipy(sbp, random):
    D, u = sbp.D[0], random.standard_normal((sbp.size, 2))
    matrix = D.tosparse()
    assert isinstance(D, LinearOperator) and matrix.format == "csr"
    assert_close(D @ u, matrix @ u)
    assert_close(u[:, 0] @ D, u[:, 0] @ matrix)
    assert_close(D.rmatvec(u[:, 0]), D.T.tosparse() @ u[:, 0])
    assert_close((2 * D @ D + D) @ u[:, 0], (2 * matrix @ matrix + matrix) @ u[:, 0])
    x, failed = gmres(aslinearoperator(sparse.eye_array(sbp.size)) + 1e-3 * D, u[:, 0], rtol=1e-12)
    assert not failed
    np.testing.assert_allclose(x + 1e-3 * matrix @ x, u[:, 0], atol=1e-10)


def test_any_kind_of_array_is_a_field(sbp):
    whole = np.arange(sbp.size) % 7
    expected = sbp.D[1].tosparse() @ whole
    for u in (whole, whole.tolist(), whole.astype("f4"), whole.astype(">f8"), np.repeat(whole * 1.0, 2)[::2]):
        assert_close(sbp.D[1] @ u, expected)
    assert_close(sbp.D[1] @ (whole * (1 - 2j)), expected * (1 - 2j))


def test_a_nan_spreads_and_is_not_remembered(sbp):
    u = np.ones(sbp.size)
    u[40] = np.nan
    assert 0 < np.isnan(sbp.D[0] @ u).sum() < sbp.size / 2
    assert np.abs(sbp.D[0] @ np.ones(sbp.size)).max() < 1e-12


def test_a_copy_has_its_own_memory(random):
    original = gsbp.discretize(gsbp.weave(2), gsbp.gauss(3))
    u = random.standard_normal(original.size)
    expected, copy = original.D[0] @ u, pickle.loads(pickle.dumps(original))
    del original
    np.testing.assert_array_equal(copy.D[0] @ u, expected)


def test_nodes_are_element_after_element_in_c_order():
    sbp = gsbp.discretize(
        gsbp.box((2, 1), bounds=[(0, 2), (0, 1)]), [gsbp.lobatto(1), (gsbp.lobatto(2), gsbp.lobatto(1))]
    )
    assert sbp.x.tolist() == [[0, 0, 1, 1, 1, 1, 1.5, 1.5, 2, 2], [0, 1] * 5]


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda sbp: sbp.D[0] @ np.ones(5), "length 5, .* length 336"),
        (lambda sbp: sbp.integrate([1, 2]), "length 2, .* length 336"),
        (lambda sbp: sbp.derivative(2), "from 0 to 1"),
        (lambda sbp: sbp.derivative(0, np.ones(3)), "phi has length 3"),
        (lambda sbp: sbp.dissipation(-1), "negative"),
        (lambda sbp: sbp.boundary["left"], "'xmin', 'xmax'"),
        (lambda sbp: sbp.evaluate(sbp.P, np.zeros((5, 2))), r"shape \(2, n\)"),
        (lambda sbp: gsbp.discretize(sbp.mesh, 4), r"gsbp.gauss\(4\)"),
        (lambda sbp: gsbp.discretize(sbp.mesh, [gsbp.gauss(2)] * 2), "2 operators for 21 elements"),
        (lambda sbp: gsbp.discretize(sbp.mesh, gsbp.gauss(2), "paper"), "'mortar' or 'rescaled'"),
        (lambda sbp: gsbp.discretize("mesh.msh", gsbp.gauss(2)), "read_mesh"),
        (lambda sbp: gsbp.discretize(sbp.mesh, gsbp.finite_difference(2, 10**5)), "coarser mesh"),
    ],
)
def test_bad_input_names_its_cause(sbp, use, message):
    with pytest.raises(gsbp.GsbpError, match=message):
        use(sbp)


def test_a_state_is_integrated_and_evaluated_row_by_row():
    sbp = gsbp.discretize(gsbp.box((2, 3)), gsbp.gauss(2))
    (x, y), points = sbp.x, np.array([[[0.1, 0.7, -1]], [[0.3, -0.2, 1]]])
    assert sbp.integrate([x * x, 1 + y]) == pytest.approx([4 / 3, 4])
    assert sbp.evaluate(sbp.x**2, points) == pytest.approx(points**2)
