"""Structured grids as finite-difference users have them: clustered to walls, folded into wakes, twisted."""

import numpy as np


def clustered(count, first):
    """Points on [0, 1] whose spacing grows by one ratio from `first`."""
    steps = np.arange(count) / (count - 1)
    low, high = 1e-9, 200
    for _ in range(60):
        strength = (low + high) / 2
        low, high = (strength, high) if np.expm1(strength * steps[1]) / np.expm1(strength) > first else (low, strength)
    return np.expm1(strength * steps) / np.expm1(strength)


def product(*lines):
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)


def planar(z):
    return np.stack([z.real, z.imag], axis=-1)


def c_grid(wake=16, wall=32, layers=41, first=1e-6, camber=0.0, fan=1.0):
    """Round an airfoil of chord 1 with a sharp trailing edge, and `wake` cells behind it on either side.

    The cells at the wall are about `first` thick, and `fan` times that at the end of the wake.
    """
    behind = 1 + 3 * clustered(wake + 1, 0.1 / wake)[1:]
    on_wall = np.sin(np.pi / 2 * 0.8 * np.linspace(-1, 1, wall + 1)) / np.sin(np.pi / 2 * 0.8)
    s = np.concatenate([-behind[::-1], on_wall, behind])
    v = np.array([4 * clustered(layers, first / 8 * fan ** (max(abs(at) - 1, 0) / 3)) for at in s])
    s = s[:, None]
    wall_height = np.clip(1 - s**2, 0, 1) * (0.1 + camber * s)
    return planar((s + 1j * (v + wall_height * (1 - v / 4))) ** 2)


def o_grid(around=49, layers=41, first=1e-6, inner=1.0, outer=50.0, turn=0.0):
    angle, radius = product(np.linspace(0, 2 * np.pi, around) + turn, clustered(layers, first / (outer - inner))).T
    return planar((inner + (outer - inner) * radius) * np.exp(1j * angle)).swapaxes(0, 1)


def wavy(block):
    x, y = block[..., 0], block[..., 1]
    return np.stack([x + 0.05 * np.sin(2 * x + y), y + 0.1 * np.sin(2 * x)], axis=-1)


def one_beside_two(first, cells=20, layers=41):
    """A block above y = 0 and two below it, and the same points with the upper block cut in two as well."""
    x, y = np.linspace(-1, 1, 2 * cells + 1), clustered(layers, first)
    upper, lower = wavy(product(x, y)), wavy(product(x, -y))
    below = [lower[: cells + 1], lower[cells:]]
    return [upper, *below], [upper[: cells + 1], upper[cells:], *below]


def extruded(block, z):
    points = np.empty((*block.shape[:2], len(z), 3))
    points[..., :2], points[..., 2] = block[:, :, None], z
    return points


def twisted(block):
    """A 3D block twisted, tapered and bowed along z."""
    x, y, z = np.moveaxis(block, -1, 0)
    turned = (x + 1j * y) * np.exp(0.4j * z) * (1 - 0.3 * z**2)
    return np.stack([turned.real, turned.imag, z + 0.2 * np.tanh(x / 3) * np.sin(1 + z) + 0.1 * np.tanh(y)], axis=-1)


def shuffled(block, random):
    """The same block with its axes reversed and swapped at random."""
    dim = block.shape[-1]
    return np.flip(block, tuple(np.flatnonzero(random.integers(2, size=dim)))).transpose(*random.permutation(dim), dim)
