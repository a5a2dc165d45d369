"""Finite-difference blocks of two sizes, beside SciPy's product with the same matrix."""

from argparse import Namespace
from functools import partial

from peers import set_up
from problem import advection, curved_box, scipy_advection
from timing import show, side_by_side

import gsbp


def main(options: Namespace) -> None:
    rows = []
    for order in [4] if options.quick else [2, 4, 6, 8]:
        for blocks, points in [(1, 50)] if options.quick else [(1, 50), (10, 50), (1, 500), (1, 1500)]:
            operator = gsbp.finite_difference(order, points)
            sbp = gsbp.discretize(curved_box(blocks, blocks), operator)
            # The closure has half the order, and spans about as many points as the order.
            accuracy = order // 2, blocks * points / order
            functions = {"gsbp": advection(sbp, *accuracy), "SciPy": scipy_advection(sbp, *accuracy)}
            times = side_by_side(functions, 0.01 if options.quick else 1.0)
            building = min(map(partial(set_up, operator=operator), [blocks] * 3))
            rows.append(
                {"order": order, "blocks": f"{blocks**2} of {points}²"}
                | {name: 1e9 * seconds / sbp.size for name, seconds in times.items()}
                | {"speed-up": times["SciPy"] / times["gsbp"], "set-up": 1e9 * building / sbp.size}
            )
    print("Times are ns a node.")
    show(rows)
