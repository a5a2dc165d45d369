"""Pictures are judged by their pixels."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import gsbp


def polar(x, y):
    return (2 + x) * np.cos(y), (2 + x) * np.sin(y)


@pytest.fixture(scope="module", params=["elements", "blocks"])
def sbp(request):
    block = (gsbp.finite_difference(4, 12), gsbp.finite_difference(4, 17))
    operator = gsbp.gauss(3) if request.param == "elements" else [block, gsbp.gauss(3)] * 4
    return gsbp.discretize(gsbp.weave(2).mapped(polar), operator)


def new_axes():
    return Figure(figsize=(4, 4), dpi=80).subplots()


def pixels(ax):
    """Each pixel's colour, and its radius and angle in the data's coordinates."""
    canvas = FigureCanvasAgg(ax.set_axis_off() or ax.figure)
    canvas.draw()
    colors = np.asarray(canvas.buffer_rgba())[::-1, :, :3].reshape(-1, 3) / 255
    rows, columns = np.indices(canvas.get_width_height()[::-1]).reshape(2, -1) + 0.5
    x, y = ax.transData.inverted().transform(np.stack([columns, rows], axis=1)).T
    return colors, np.hypot(x, y), np.arctan2(y, x)


def test_a_field_fills_the_curved_domain_with_its_values(sbp):
    ax = new_axes()
    ax.figure.set_facecolor("red")
    assert gsbp.plot(sbp, np.hypot(*sbp.x), ax=ax, edges=False, colorbar=False, cmap="gray", vmin=0, vmax=4) is ax
    colors, radius, angle = pixels(ax)
    depth = np.minimum(1 - np.abs(radius - 2), (1 - np.abs(angle)) * radius)
    # A pixel is 0.02 wide, which is 0.005 of the colour range, and a colour has steps of 0.004.
    np.testing.assert_allclose(colors[depth > 0.04].T, [radius[depth > 0.04] / 4] * 3, rtol=0, atol=0.015)
    assert (colors[depth < -0.04] == [1, 0, 0]).all()


def test_edges_follow_the_curves(sbp):
    colors, radius, angle = pixels(gsbp.plot(sbp.mesh, ax=new_axes(), color="blue", linewidth=2))
    inked = colors[:, 0] < 0.5
    off_grid = np.minimum(np.abs(2 * radius - np.round(2 * radius)), np.abs(2 * angle - np.round(2 * angle)) * radius)
    assert (off_grid[inked] / 2 < 0.04).all()
    assert inked[(np.abs(radius - 3) < 0.01) & (np.abs(angle) < 1)].all()


def test_blocks_show_their_grid_lines():
    sbp = gsbp.discretize(gsbp.box((1, 1)), [(gsbp.finite_difference(2, 5), gsbp.finite_difference(2, 3))])
    ends = sorted(
        line[[0, -1]].ravel().tolist() for line in gsbp.plot(sbp, ax=new_axes()).collections[0].get_segments()
    )
    assert ends == [[-1, 0, 1, 0], [-0.5, -1, -0.5, 1], [0, -1, 0, 1], [0.5, -1, 0.5, 1]]


def test_a_rough_positive_field_suits_a_logarithmic_scale_and_a_small_pdf(sbp, tmp_path):
    u = 10 ** np.random.default_rng(0).uniform(-9, 0, sbp.size)
    ax = gsbp.plot(sbp, u, ax=new_axes(), norm=LogNorm())
    np.testing.assert_allclose(ax.figure.axes[1].get_ylim()[0], u.min())
    ax.figure.savefig(tmp_path / "field.pdf")
    assert (tmp_path / "field.pdf").stat().st_size < 200_000


def test_without_axes_a_figure_is_made(sbp):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = gsbp.plot(sbp, np.where(sbp.x[1] > 1, np.nan, 1.0))
    assert ax.figure is pyplot.gcf() and len(ax.figure.axes) == 2
    pyplot.close(ax.figure)


def test_bad_input_is_refused(sbp):
    for arguments, message in [
        ((gsbp.box((1, 1, 1)),), "2D meshes only.*write_vtu"),
        ((sbp.mesh, sbp.P), "gsbp.discretize"),
        ((sbp, sbp.P[1:]), "has length"),
        ((sbp, 1j * sbp.P), "complex"),
    ]:
        with pytest.raises(gsbp.GsbpError, match=message):
            gsbp.plot(*arguments, ax=new_axes())
