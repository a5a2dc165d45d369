"""Compute the same things on teams of several sizes, and print how far they are from what no communicator gives."""

import json

import numpy as np
from mpi4py import MPI

from gsbp.team import team_of

WORLD = MPI.COMM_WORLD


def compare(cases):
    """A case is its turns, and a function of a communicator that yields names and values.

    A turn gives the size of each process's team. Size 0 stands for no communicator, and processes past its end rest.
    The largest relative differences go out as JSON.
    """
    team, report = team_of(WORLD), {}
    split = {turn: None for turns, _ in cases.values() for turn in turns}
    split = {turn: WORLD.Split(turn[WORLD.rank] if WORLD.rank < len(turn) else MPI.UNDEFINED) for turn in split}
    for case, (turns, compute) in cases.items():
        comms = [(turn[WORLD.rank], split[turn]) for turn in turns if WORLD.rank < len(turn)]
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
