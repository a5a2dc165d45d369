"""Compute the same things on teams of several sizes, and print how far they are from what no communicator gives."""

import json

import numpy as np
from mpi4py import MPI

from gsbp.team import team_of

WORLD = MPI.COMM_WORLD


def compare(cases, turns):
    """A case takes a communicator and yields names and values. The largest relative differences go out as JSON.

    A turn gives the size of each process's team. Size 0 stands for no communicator.
    """
    team, report = team_of(WORLD), {}
    comms = [(sizes[WORLD.rank], WORLD.Split(sizes[WORLD.rank])) for sizes in turns]
    for case, compute in cases.items():
        own = [(size, comm.rank, dict(compute(comm if size else None))) for size, comm in comms]
        found = {size: results for other in team.gather(own) or () for size, rank, results in other if rank == 0}
        report[case] = {
            name: max(_difference(results[name], serial) for results in found.values())
            for name, serial in found.get(0, {}).items()
        }
    if WORLD.rank == 0:
        print(json.dumps(report))


def _difference(values, serial):
    values, serial = np.asarray(values), np.asarray(serial)
    if values.shape != serial.shape or not serial.any() or not np.isfinite([values, serial]).all():
        return np.inf
    return float(np.abs(1.0 * values - serial).max() / np.abs(serial).max())
