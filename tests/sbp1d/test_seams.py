"""Finite differences assembled from pieces."""

import numpy as np
import pytest

import gsbp
from gsbp.sbp1d.face_basis import face_basis
from gsbp.sbp1d.seams import SHORTEST_PIECE, seamed


@pytest.mark.parametrize("order", [4, 6, 8])
@pytest.mark.parametrize("gap", range(1, 17))
def test_seams_keep_summation_by_parts_and_the_order_that_fits(order, gap):
    operator = seamed(order, 41, (20, 20 + gap))
    degree = min(order // 2, np.flatnonzero(min(gap, 20 - gap) >= SHORTEST_PIECE).max())
    x, powers = operator.nodes[:, None], np.arange(degree + 1)
    np.testing.assert_allclose(operator.Q + operator.Q.T, np.diag([-1] + [0] * 39 + [1]), atol=1e-14)
    np.testing.assert_allclose(operator.D @ x**powers, powers * x ** (powers - 1).clip(0), atol=1e-12)
    assert operator.weights.min() > 0.25 / 40
    # A seam needs no shorter time step than a block whose ends are joined.
    plain = gsbp.finite_difference(order, 41)
    joined = (plain.Q + np.outer(plain.left + plain.right, plain.left - plain.right) / 2) / plain.weights[:, None]
    assert np.abs(np.linalg.eigvals(operator.D)).max() <= np.abs(np.linalg.eigvals(joined)).max()

    rule = gsbp.gauss(5)
    points = (np.arange(40)[:, None] + rule.nodes) / 40
    first, values = face_basis(operator, points)
    nodes = first[:, None] + np.arange(values.shape[-1])
    np.testing.assert_allclose(np.einsum("cqi,ci->cq", values, (nodes / 40) ** degree), points**degree, atol=1e-12)
    integrals = np.bincount(nodes.ravel(), (rule.weights @ values).ravel()) / 40
    np.testing.assert_allclose(integrals, operator.weights, atol=1e-14)


@pytest.mark.parametrize("seams", [(0,), (40,), (9, 9), (30, 20), (9.5,)])
def test_seams_lie_inside_and_in_order(seams):
    with pytest.raises(ValueError, match="seams"):
        seamed(4, 41, seams)
