import numpy as np
import pytest
from sample_meshes import bend
from scipy.linalg import expm

import gsbp


@pytest.fixture(scope="module")
def rod():
    return gsbp.discretize(gsbp.box((1,), (0, 1)), gsbp.gauss(11))


def wave(x, t):
    return np.cos(5 * t + 2 * x)


def driven(sbp):
    return gsbp.Diffusion(sbp, dirichlet=wave, source=lambda x, t: 4 * wave(x, t) - 5 * np.sin(5 * t + 2 * x))


def test_boundary_values_that_vary_cost_no_order(rod):
    runs = [gsbp.solve(driven(rod), wave(*rod.x, 0), 1, dt=1 / steps) for steps in (16, 32)]
    errors = [np.abs(run.u - wave(*rod.x, 1)).max() for run in runs]
    assert [run.steps for run in runs] == [16, 32]
    assert np.log2(errors[0] / errors[1]) > 4.7


@pytest.mark.parametrize("tolerance", [1e-4, None, 1e-8])
def test_the_error_follows_the_tolerance(rod, tolerance):
    run = gsbp.solve(driven(rod), wave(*rod.x, 0), 1, tolerance=tolerance, times=[0.123])
    tolerance = tolerance or 1e-6
    assert 1e-3 * tolerance < np.abs(run.u - wave(*rod.x, 1)).max() < tolerance
    assert np.abs(run.states[0] - wave(*rod.x, 0.123)).max() < tolerance


def test_dt_caps_steps_that_a_tolerance_sets(rod):
    assert gsbp.solve(driven(rod), wave(*rod.x, 0), 0.2, dt=0.02, tolerance=1e-2).dt == pytest.approx(0.02, rel=0.1)


def test_a_finer_mesh_takes_no_more_steps():
    meshes = [gsbp.discretize(gsbp.box((cells,), (0, 1)), gsbp.gauss(9)) for cells in (1, 32)]
    coarse, fine = (gsbp.solve(driven(sbp), wave(*sbp.x, 0), 1, tolerance=1e-4).steps for sbp in meshes)
    assert fine <= coarse + 1 < 25


def test_one_long_step_ends_at_the_steady_state(rod, random):
    heat = gsbp.Diffusion(rod, dirichlet={"xmin": 1, "xmax": 3})
    assert gsbp.solve(heat, random.normal(size=rod.size), 1e9, dt=1e9).u == pytest.approx(1 + 2 * rod.x[0], abs=1e-8)


def test_a_rough_start_follows_the_exponential_and_keeps_its_heat():
    sbp = gsbp.discretize(gsbp.weave(2).mapped(bend), gsbp.gauss(3))
    heat, start = gsbp.Diffusion(sbp, np.where(sbp.element < 3, 100, 1), neumann=0), 1.0 * (sbp.x[0] > 0)
    u = gsbp.solve(heat, start, 0.1, tolerance=1e-4).u
    assert u == pytest.approx(expm(0.1 * heat.tosparse().toarray()) @ start, abs=1e-4)
    assert sbp.integrate(u) == pytest.approx(sbp.integrate(start), rel=1e-12)


def test_a_heater_that_is_switched_on_in_a_cold_rod(rod):
    heat = gsbp.Diffusion(rod, neumann=0, source=lambda x, t: 1e-20 * (t > 0.537))
    assert gsbp.solve(heat, np.zeros(rod.size), 1).u * 1e20 == pytest.approx(0.463, rel=1e-5)


def test_a_complex_wave_decays(rod):
    def exact(x, t):
        return np.exp(2j * x - 4 * t)

    run = gsbp.solve(gsbp.Diffusion(rod, dirichlet=exact), exact(*rod.x, 0), 0.5)
    assert run.u == pytest.approx(exact(*rod.x, 0.5), abs=1e-7)
