"""When one process ends early, end all of them. Otherwise the rest would wait for it forever."""

import atexit
import os
import sys
import time
from functools import cache
from types import TracebackType
from typing import NoReturn

from mpi4py import MPI

# Time for the launcher to pass a message on, before it is told to kill.
_DELIVERY = 0.2
# An error that all processes meet is printed by the first. The others hold theirs back for this many seconds, or more.
_FIRST_WORD = 2.0
# They wait longer if they know that the first has it too, however busy its machine is. It may have caught it, though.
_SHARED_WORD = 20.0
_SHARED = "_gsbp_on_all_processes"


class Ending:
    """Each process counts its `waits`, and tells the next one that number as it exits."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm, self.waits = comm, 0
        self._previous = (comm.rank - 1) % comm.size
        self._waits_of_previous: int | None = None
        _abort_on_errors()
        atexit.register(self._leave)

    def abort_if_deserted(self) -> None:
        if self._waits_of_previous is None and self._comm.iprobe(self._previous):
            self._waits_of_previous = self._comm.recv(source=self._previous)
        if self._waits_of_previous is not None and self._waits_of_previous < self.waits:
            print(
                f"gsbp: process {self._previous} has ended while others still need it. All processes must make the "
                "same calls, also those whose result only one of them uses.",
                file=sys.stderr,
            )
            _abort()

    def _leave(self) -> None:
        if not MPI.Is_finalized():
            request = self._comm.isend(self.waits, (self._comm.rank + 1) % self._comm.size)
            _flush()
            while self._waits_of_previous is None:
                self.abort_if_deserted()
                time.sleep(1e-3)
            self.abort_if_deserted()
            request.wait()


def mark_shared(error: BaseException, comm: MPI.Intracomm) -> None:
    """Note that all processes of `comm` raise this error."""
    vars(error)[_SHARED] = comm.size == MPI.COMM_WORLD.size


@cache
def _abort_on_errors() -> None:
    report = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if MPI.Is_finalized():
            return report(kind, error, traceback)
        _flush()
        digits = MPI.COMM_WORLD.rank.bit_length()
        patience = _SHARED_WORD if getattr(error, _SHARED, False) else _FIRST_WORD
        time.sleep(digits and patience + 2 * _DELIVERY * digits)
        report(kind, error, traceback)
        _abort()

    sys.excepthook = hook


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream and not stream.closed:
            stream.flush()


def _abort() -> NoReturn:
    _flush()
    time.sleep(_DELIVERY)
    MPI.COMM_WORLD.Abort(1)
    time.sleep(_FIRST_WORD)  # MPICH returns once it has asked the launcher to kill.
    os._exit(1)
