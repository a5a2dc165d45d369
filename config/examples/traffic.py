"""A law of one's own, for traffic.yaml."""

import numpy as np

import gsbp


class Traffic(gsbp.ConservationLaw):
    """Cars of density u drive at top_speed (1 - u). The flux conserves ∫ u²."""

    variables = ("density",)
    top_speed = 1.0

    def flux(self, a, b, n):
        (a,), (b,) = a, b
        return [self.top_speed * ((a + b) / 2 - (a * a + a * b + b * b) / 3) * n[0]]

    def speed(self, u, n):
        return np.abs(self.top_speed * (1 - 2 * u[0]) * n[0])
