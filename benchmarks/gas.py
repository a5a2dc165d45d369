"""The conservation laws' problem: a smooth periodic flow with its exact rates, and Euler as a user would write it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from problem import require_small

import gsbp

VISCOSITY, PRANDTL = 0.01, 0.72
Field = Callable[[np.ndarray], np.ndarray]


def primitive(x: np.ndarray) -> np.ndarray:
    """The density, the velocity and the pressure."""
    count = len(x) + 2
    waves = [np.sin(np.pi * x[k % len(x)] + k) * np.cos(np.pi * x[k % len(x) - 1]) / 10 for k in range(count)]
    return np.array([mean + wave for mean, wave in zip([1, *[0.3] * len(x), 1], waves, strict=True)])


def state(x: np.ndarray) -> np.ndarray:
    rho, *v, p = primitive(x)
    return np.array([rho, *(rho * v), p / 0.4 + rho * np.sum(np.square(v), axis=0) / 2])


def slopes(f: Field, x: np.ndarray) -> np.ndarray:
    """By central differences, a row an axis."""
    return np.array([(f((x.T + step).T) - f((x.T - step).T)) / 2e-4 for step in 1e-4 * np.eye(len(x))])


def inviscid_flux(x: np.ndarray) -> np.ndarray:
    _, *v, p = primitive(x)
    flux = np.array([v_k * state(x) for v_k in v])
    for k, v_k in enumerate(v):
        flux[k, 1 + k] += p
        flux[k, -1] += p * v_k
    return flux


def viscous_flux(x: np.ndarray) -> np.ndarray:
    """With the sign of the inviscid one."""
    (rho, *v, p), gradient = primitive(x), slopes(primitive, x)
    strain, heat = gradient[:, 1:-1], 3.5 / PRANDTL * (gradient[:, -1] - p / rho * gradient[:, 0]) / rho
    stress = strain + strain.swapaxes(0, 1) - 2 / 3 * np.multiply.outer(np.eye(len(x)), np.trace(strain))
    return -VISCOSITY * np.array([[0 * p, *s, np.sum(s * v, axis=0) + q] for s, q in zip(stress, heat, strict=True)])


def require_rates(name: str, rates: np.ndarray, x: np.ndarray, flux: Field, bound: float) -> None:
    """Stop unless the rates are minus the flux's divergence, relatively and in the mean, at a sample of the nodes."""
    some = np.random.default_rng(0).integers(x[0].size, size=2000)
    exact = -np.trace(slopes(flux, x.reshape(len(x), -1)[:, some]))
    require_small(name, np.linalg.norm(rates.reshape(len(exact), -1)[:, some] - exact) / np.linalg.norm(exact), bound)


class TextbookEuler(gsbp.ConservationLaw):
    """The same scheme as `gsbp.Euler`, typed from the formulas with no thought of speed."""

    def __init__(self, sbp: Any) -> None:
        super().__init__(sbp)
        self.variables = ("density", *"uvw"[: sbp.mesh.dim], "energy")

    def flux(self, a: Any, b: Any, n: Any) -> list[Any]:
        (rho_a, v_a, p_a), (rho_b, v_b, p_b) = unpack(a), unpack(b)
        mass = log_mean(rho_a, rho_b) * sum((v_a + v_b) / 2 * n)
        energy = mass * (sum(v_a * v_b) / 2 + 2.5 / log_mean(rho_a / p_a, rho_b / p_b))
        work = (p_a * sum(v_b * n) + p_b * sum(v_a * n)) / 2
        return [mass, *(mass * (v_a + v_b) / 2 + (p_a + p_b) / 2 * n), energy + work]

    def speed(self, u: Any, n: Any) -> Any:
        rho, v, p = unpack(u)
        return abs(sum(v * n)) + np.sqrt(1.4 * p / rho) * np.sqrt(sum(n * n))

    def entropy_variables(self, u: Any) -> list[Any]:
        rho, v, p = unpack(u)
        s = np.log(p) - 1.4 * np.log(rho)
        return [(1.4 - s) / 0.4 - rho * sum(v * v) / (2 * p), *(rho * v / p), -rho / p]

    def conserved(self, w: Any) -> list[Any]:
        beta, v = -w[-1], -w[1:-1] / w[-1]
        s = 1.4 - 0.4 * (w[0] + beta * sum(v * v) / 2)
        rho = np.exp(-(s + np.log(beta)) / 0.4)
        return [rho, *(rho * v), rho / beta / 0.4 + rho * sum(v * v) / 2]


def unpack(u: Any) -> tuple[Any, Any, Any]:
    v = u[1:-1] / u[0]
    return u[0], v, 0.4 * (u[-1] - u[0] * sum(v * v) / 2)


def log_mean(a: Any, b: Any) -> Any:
    """Ismail and Roe's."""
    z = ((a - b) / (a + b)) ** 2
    return np.where(z < 1e-4, (a + b) / (2 + z * (2 / 3 + z * (2 / 5 + z * 2 / 7))), (a - b) / np.log(a / b))
