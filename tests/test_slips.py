"""Everyday slips with the public interface get an error of gsbp's own."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gsbp


@pytest.fixture
def sbp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return gsbp.discretize(gsbp.box((2, 1)), gsbp.gauss(3))


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda sbp: sbp.mesh.mapped(lambda x: x), r"function of \(x, y\)"),
        (lambda sbp: sbp.mesh.refined(lambda x, y, z: x > 0), r"function of \(x, y\)"),
        (lambda sbp: gsbp.Advection(sbp, (1, 0), lambda x, y: x), r"function of \(x, y, t\)"),
        (lambda sbp: gsbp.Burgers(sbp, source=lambda t: t), r"function of \(x, y, t\)"),
        (lambda sbp: gsbp.solve(lambda u: u, sbp.P, 1), r"function of \(t, u\)"),
        (lambda sbp: gsbp.solve(lambda t, u: u, sbp.P, 1, checkpoint=True), "must name a file"),
        (lambda sbp: gsbp.solve(lambda t, u: u, sbp.P, 1, times=[1.001]), "holds 1.001"),
        (lambda sbp: gsbp.solve(gsbp.Acoustics(sbp, "wall"), (sbp.P, sbp.P[1:], 0), 1), "differ in length"),
        (lambda sbp: gsbp.save("a.nc", sbp, {"f": print}), "parameters must be"),
        (lambda sbp: gsbp.plot(sbp, sbp.P, title="a"), "no option 'title'"),
    ],
)
def test_a_slip_is_named(sbp, slip, message):
    with pytest.raises(gsbp.GsbpError, match=message):
        slip(sbp)


def test_parameters_may_hold_numpy_values_and_paths(sbp):
    gsbp.save("a.nc", sbp, {"n": np.int64(3), "x": np.arange(2), "file": Path("m.msh")})
    assert json.loads(xr.load_dataset("a.nc").attrs["parameters"]) == {"n": 3, "x": [0, 1], "file": "m.msh"}


def test_a_tuple_that_could_mean_elements_or_axes_warns(sbp):
    with pytest.warns(UserWarning, match="for each element"):
        assert gsbp.discretize(sbp.mesh, (gsbp.gauss(3), gsbp.gauss(4))).size == 16 + 25
