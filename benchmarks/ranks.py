"""Euler on several processes: speed, memory, and a model of more. `python benchmarks ranks` needs the extra `mpi`."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

import gsbp
from gsbp.assembly.choice import chosen_layout
from gsbp.assembly.partition import Part
from gsbp.mesh.mesh import Mesh
from gsbp.team import Team

OPERATOR, VARIABLES = gsbp.lobatto(3), 5
# The model's network, which is assumed: seconds a message, and bytes a second for each core.
LATENCY, BANDWIDTH = 2e-6, 2e8


def cube(side: int) -> Mesh:
    return gsbp.box((side,) * 3, periodic=True).mapped(lambda *x: tuple(x + 0.05 * np.sin(np.pi * np.roll(x, 1, 0))))


def main(options: argparse.Namespace) -> None:
    from timing import show

    side, turns = (8, 1) if options.quick else (32, 3)
    setups = {"1 process": (1, 1), "2 threads": (1, 2), "2 processes": (2, 1), "4 processes": (4, 1)}
    runs = {name: [] for name in setups}
    for turn in range(turns):
        for name, (processes, threads) in setups.items():
            if processes <= os.cpu_count() or turn == 0:
                runs[name].append(_launched(side, processes, threads))
    best = {name: min(own, key=lambda run: run["rhs"]) for name, own in runs.items()}
    one, two = best["1 process"], best["2 processes"]
    assert len({run["checksum"] for run in best.values()}) == 1, "The bits depend on the processes."
    rows = [
        {"Euler": name, "MB a process": run["bytes"] / 1e6, "share": run["bytes"] / one["bytes"]}
        | ({"ns a node": 1e9 * run["rhs"] / run["nodes"], "speed-up": one["rhs"] / run["rhs"]} if fits else {})
        for name, run in best.items()
        for fits in [setups[name][0] <= os.cpu_count()]
    ]
    print(f"{one['nodes']} nodes. An exchange takes {1e9 * two['value']:.1f} ns a value,", end=" ")
    print(f"and {1e6 * two['message']:.1f} µs a message. The mesh takes {one['mesh'] / side**3:.0f} bytes an element.")
    show(rows)
    sides = (side,) if options.quick else (32, 80)
    show([_modelled(own, one["rhs"] / one["nodes"], two["value"], two["message"]) for own in sides])


def _modelled(side: int, per_node: float, per_value: float, per_message: float) -> dict[str, object]:
    """The slowest of some true parts. Both sides compute their overlaps, and no message is taken to be hidden."""
    mesh = gsbp.box((side,) * 3, periodic=True)
    layout = chosen_layout(mesh, OPERATOR)
    row: dict[str, object] = {"Modelled efficiency, nodes": f"{layout.size:.1e}"}
    for cores in (own for own in (8, 64, 512, 1000, 4096) if own <= len(mesh)):
        times, team = [], Team()
        for team.rank in np.linspace(0, cores - 1, 5).astype(int).tolist():
            team.size = cores
            part = Part(mesh, layout, team)
            face_nodes, messages = sum(map(len, part.face_halo.sent)), len(part.face_halo.ranks)
            # A face node's flux is taken to cost as much as a whole node. Half of it is the neighbour's share.
            compute = per_node * (part.size + face_nodes / 2)
            values = VARIABLES * face_nodes
            exchange = values * (per_value + 8 / BANDWIDTH) + messages * (per_message + LATENCY)
            # A step of four right-hand sides has three reductions.
            times.append(compute + exchange + 3 / 4 * (per_message + np.log2(cores) * LATENCY))
        row[f"{cores} cores"] = per_node * layout.size / cores / max(times)
    return row


def _launched(side: int, processes: int, threads: int) -> dict[str, float]:
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    command = [launcher, "-n", str(processes), sys.executable, __file__, str(side)]
    variables = os.environ | {"NUMBA_NUM_THREADS": str(threads), "OMP_NUM_THREADS": str(threads)}
    return json.loads(subprocess.check_output(command, env=variables, stdin=subprocess.DEVNULL, timeout=900))


def _measure(side: int) -> None:
    from mpi4py import MPI

    def flow(side: int) -> tuple[gsbp.Euler, np.ndarray, np.ndarray]:
        euler = gsbp.Euler(gsbp.discretize(cube(side), OPERATOR, comm=MPI.COMM_WORLD))
        wave = np.sin(np.pi * euler.sbp.x.sum(axis=0))
        u = euler.state(1 + wave / 5, [0.3, 0.2, 0.1], 1)
        return euler, u, euler.rhs(0, u)

    def best_time(function: Callable[[], object], calls: int) -> float:
        times = []
        for _ in range(calls):
            team.barrier()
            start = time.perf_counter()
            function()
            times.append(team.max(time.perf_counter() - start))
        return min(times)

    flow(min(side, 12))  # Python's own memory includes numba and the compiler.
    before = psutil.Process().memory_info().rss
    euler, u, out = flow(side)
    team, layout, mesh = euler.sbp.team, euler.sbp.data.layout, euler.sbp.mesh
    found = {"bytes": team.max(psutil.Process().memory_info().rss - before), "nodes": team.sum(euler.sbp.size)}
    found["rhs"] = best_time(lambda: euler.rhs(0, u, out), 20 if team.size <= os.cpu_count() else 1)
    holders = mesh.geometry, mesh.lineage, mesh.topology.a, mesh.topology.b, layout
    found["mesh"] = sum(own.nbytes for holder in holders for own in vars(holder).values() if hasattr(own, "nbytes"))
    if isinstance(layout, Part) and team.size == 2:
        traces, halo = np.zeros((VARIABLES, layout.face_size)), layout.face_halo
        found["value"] = best_time(lambda: halo.fill(traces), 20) / (VARIABLES * len(halo.sent[0]))
        tiny = type(halo)(team, halo.ranks, [halo.sent[0][:1]], [halo.received[0][:1]])
        found["message"] = best_time(lambda: tiny.fill(traces), 200)
    if (whole := euler.sbp.gather(out)) is not None:
        print(json.dumps(found | {"checksum": zlib.crc32(whole.data)}))


if __name__ == "__main__":
    _measure(int(sys.argv[1]))
