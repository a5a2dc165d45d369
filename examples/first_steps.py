"""Start here: u_t + u_x = 0 in 1D, from a derivative D, weights P and a boundary term."""

import matplotlib.pyplot as plt
import numpy as np

import gsbp


def exact(x, t):
    return np.exp(-12 * (x - t + 1.5) ** 2) * np.cos(12 * (x - t + 1.5))


def run(elements, degree):
    """A wave packet enters [-1, 1] from the left. Returns the operator, and the solution at t = 1.5."""
    sbp = gsbp.discretize(gsbp.box((elements,)), gsbp.gauss(degree))
    D, damping, E = sbp.D[0], sbp.dissipation(), sbp.boundary["xmin"].E

    def rhs(t, u):
        sat = E.T @ (exact(-1, t) - E @ u) / sbp.P  # pulls the value at the left end toward the data
        return -(D @ u) - damping @ u + sat  # The damping acts on jumps between elements.

    return sbp, gsbp.solve(rhs, exact(sbp.x[0], 0), t_end=1.5).u


sbp, u = run(elements=10, degree=4)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=(3, 2), layout="constrained")
left.plot(line := np.linspace(-1, 1, 400), exact(line, 1.5), color="0.8", linewidth=5, label="exact")
gsbp.plot(sbp, u, ax=left, label="10 elements of degree 4")
left.plot(sbp.x[0], u, "C0.")
left.set(xlabel="x", ylabel="u", ylim=(-0.6, 1.4))
left.legend(ncols=2, loc="upper center")

# Summation by parts is integration by parts, ∫ (v w' + v' w) = [v w], and it holds for any values at the nodes.
v, w = np.random.default_rng(0).standard_normal((2, sbp.size))
D, ends = sbp.D[0], sbp.boundary
defect = sbp.integrate(v * (D @ w) + (D @ v) * w) - np.sum(ends.normal[0] * (ends.E @ v) * (ends.E @ w))
print(f"summation by parts holds to {abs(defect):.0e}")

rates, counts = {}, np.array([8, 16, 32, 64])
for degree in (2, 3, 4):
    runs = [run(elements, degree) for elements in counts]
    errors = [np.sqrt(sbp.integrate((u - exact(sbp.x[0], 1.5)) ** 2)) for sbp, u in runs]
    rates[degree] = np.log2(errors[-2] / errors[-1])
    print(f"degree {degree}: the error falls to {errors[-1]:.1e}, at the rate {rates[degree]:.1f}")
    right.loglog(counts * (degree + 1), errors, "o-", color=f"C{4 - degree}", label=f"degree {degree}")
right.set(xlabel="nodes", ylabel="L2 error")
right.set_xticks([25, 50, 100, 200], labels=[25, 50, 100, 200])
right.minorticks_off()
right.legend()
figure.savefig("first_steps.png", dpi=110)
