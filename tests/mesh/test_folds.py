"""A mesh is refused when it is really folded, or when the operator cannot work on it, and only then."""

import numpy as np
import pytest
from readers.models import grid, plot3d_text

import gsbp
from gsbp.mesh.grids import from_grids
from gsbp.mesh.unstructured import from_cells
from gsbp.views.checking import check


def polar(radius, angle):
    return radius * np.cos(angle), radius * np.sin(angle)


@pytest.mark.parametrize(
    ("f", "area"),
    [
        (lambda x, y: (x, np.expm1(3 * y) / np.expm1(3)), 1),
        (lambda x, y: (1e3 + x, 1e3 - np.expm1(14 * y) / np.expm1(14)), 1),
        (lambda x, y: (np.tanh(12 * x - 6), y), 2 * np.tanh(6)),
        (lambda x, y: polar(1 + x, 1 + 2 * np.pi * y), 3 * np.pi),
        (lambda x, y: polar(1 + x + 6 * y, 3 * np.pi * y), 13.5 * np.pi),
        (lambda x, y: polar(10**x, np.pi / 2 * y), 99 * np.pi / 4),
        (lambda x, y: (x, np.sin(9 * x) + 1e-6 * y), 1e-6),
    ],
)
def test_strong_maps_of_one_block_are_taken(f, area):
    sbp = gsbp.discretize(gsbp.box((1, 1), [(0, 1)] * 2).mapped(f), gsbp.finite_difference(4, 65))
    assert sbp.P.sum() == pytest.approx(area, rel=2e-3)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, y: (x + 0.1 * np.sin(4 * np.pi * x), y),
        lambda x, y: (x, np.exp(14 * y) - 30 * y),
        lambda x, y: (x, 0 * y),
        lambda x, y: polar(x - 0.1, y),
    ],
)
def test_folds_between_the_corners_are_found(f):
    with pytest.raises(gsbp.GsbpError, match="folded"):
        gsbp.box((1, 1), [(0, 1)] * 2).mapped(f)


def test_a_collapsed_edge_suits_gauss_nodes_only():
    disc = gsbp.box((1, 2), [(0, 1), (0, np.pi)]).mapped(lambda r, t: np.add(polar(r, t), 100))
    assert gsbp.discretize(disc, gsbp.gauss(9)).P.sum() == pytest.approx(np.pi / 2)
    with pytest.raises(gsbp.GsbpError, match=r"element 0, at \(100, 100\).* any order"):
        gsbp.discretize(disc, gsbp.finite_difference(4, 9))


def kite(dent):
    """Its corner near (0.5, 0.5) opens to 180° if `dent` is zero."""
    return from_cells(np.array([[[[0, 0], [0, 1]], [[1, 0], [0.5 - dent] * 2]]]), np.arange(4).reshape(1, 2, 2), {})


@pytest.mark.parametrize("dent", [-1e-15, 0, 2e-5, 2e-3])
def test_a_straight_corner_is_refused_only_if_it_carries_a_node(dent):
    sbp = gsbp.discretize(kite(dent), gsbp.gauss(3))
    assert sbp.P.sum() == pytest.approx(0.5 - dent) and sbp.verify().accuracy < 1e-11
    with pytest.raises(gsbp.GsbpError, match=r"180°.*Gauss"):
        gsbp.discretize(kite(dent), gsbp.lobatto(3))


def test_a_dart_is_folded():
    with pytest.raises(gsbp.GsbpError, match="folded"):
        kite(0.05)


def test_a_folded_block_is_named_with_its_point():
    block = grid(lambda u, v: (2 + u, v), 9, 9)
    block[3, 5, 1] -= 0.4
    with pytest.raises(gsbp.GsbpError, match=r"Block 2 is folded or flat at its point \(4, 5\)"):
        from_grids([grid(lambda u, v: (u, v), 9, 9), block])


def test_check_finds_the_order_that_a_stretched_grid_allows(tmp_path, capsys):
    heights = np.r_[0, np.cumsum(1e-5 * np.cumprod(np.r_[1, 4, 2.5, 2, np.full(20, 1.5)]))]
    plate = np.stack(np.meshgrid(np.linspace(2, 3, 17), -heights[::-1], indexing="ij"), axis=-1)
    path = tmp_path / "plate.xyz"
    path.write_text(plot3d_text([grid(lambda u, v: (u, v), 17, 17), plate]))
    message = r"in block 2, \(i, j\) = \(1, 25\), at \(2, -?0\).*Order 2 works"
    with pytest.warns(UserWarning, match=message):
        assert check(str(path), None, None, None)
    out = capsys.readouterr().out
    assert "differences of order 2" in out and "\naccuracy" in out and ", block " in out
    with pytest.raises(gsbp.GsbpError, match=f"{message}.*--degree 1"):
        check(str(path), 2, None, None)


def test_a_map_in_single_precision_is_judged_by_its_own_round_off():
    square = gsbp.box((7, 5), [(0, 1), (0, 1)])
    square.mapped(lambda x, y: np.float32([5 + x + y, 5 - x + np.expm1(9 * y) / 100]))
    square.mapped(lambda x, y: np.float32([5 + x, 5 + np.expm1(9 * y) / 1e3 + x]))
    with pytest.raises(gsbp.GsbpError, match="folded"):
        square.mapped(lambda x, y: np.float32([5 + x, 5 + y + 0.05 * np.sin(30 * y)]))
