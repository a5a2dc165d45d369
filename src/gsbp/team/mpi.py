"""A team of MPI processes. It is imported only once a user has passed a communicator."""

import math
import os
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import NoReturn, cast

import numpy as np
from mpi4py import MPI

from gsbp.errors import GsbpError
from gsbp.team import Message, Number, T, Team
from gsbp.team.ending import Ending, mark_shared
from gsbp.team.warning import held

# MPI waits by spinning. After this many seconds a wait naps between looks, and sooner if there are too few cores.
_PATIENCE, _NAP = 2e-3, 1e-4
# Naps grow with the wait, as while another process compiles, but delay it by no more than this share.
_NAP_SHARE, _LONGEST_NAP = 0.02, 5e-3
# A count of MPI has 32 bits.
_LONGEST_MESSAGE = 2**30

_KEY = MPI.Comm.Create_keyval()


def joined(comm: MPI.Intracomm) -> Team:
    """One team serves all operators on a communicator."""
    if comm.Get_attr(_KEY) is None:
        comm.Set_attr(_KEY, MpiTeam(comm))
    return cast(Team, comm.Get_attr(_KEY))


class MpiTeam(Team):
    """Every reduction starts with the same call, so a process that has failed can answer any of them with its error."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm, self.rank, self.size = comm.Dup(), comm.rank, comm.size
        self._ending, self._depth = Ending(comm.Dup()), 0
        machine = cast(MPI.Intracomm, comm.Split_type(MPI.COMM_TYPE_SHARED))
        self._patience = _PATIENCE if machine.size <= (os.cpu_count() or 1) else _NAP
        machine.Free()
        self._shared: BaseException | None = None

    def __deepcopy__(self, memo: object) -> "MpiTeam":
        return self

    def __reduce__(self) -> NoReturn:
        self.require_whole("Pickling")
        raise AssertionError

    def sum(self, value: Number) -> Number:
        total = np.array(value, complex if self.any(np.iscomplexobj(value)) else float, order="C")
        self._wait([self._comm.Iallreduce(MPI.IN_PLACE, total.reshape(-1))])
        return total if isinstance(value, np.ndarray) else total.item()

    def max(self, value: float) -> float:
        return self._meet(value)

    def barrier(self) -> None:
        self._meet()

    def collect(self, value: T) -> list[T]:
        own, lengths = pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.empty(self.size, np.int64)
        self._meet()
        self._wait([self._comm.Iallgather(np.array([len(own)], np.int64), lengths)])
        whole = np.empty(lengths.sum(), np.uint8)
        self._wait([self._comm.Iallgatherv(own, (whole, lengths.tolist()))])
        return [pickle.loads(text.data) for text in np.split(whole, np.cumsum(lengths[:-1]))]

    def deal(self, values: dict[int, T]) -> dict[int, T]:
        texts = {rank: pickle.dumps(value, pickle.HIGHEST_PROTOCOL) for rank, value in values.items()}
        lengths, coming = np.zeros((2, self.size), np.int64)
        lengths[list(texts)] = [len(text) for text in texts.values()]
        self._meet()
        self._wait([self._comm.Ialltoall(lengths, coming)])
        received = [(rank, np.empty(coming[rank], np.uint8)) for rank in np.flatnonzero(coming).tolist()]
        sent = [(rank, np.frombuffer(text, np.uint8)) for rank, text in texts.items()]
        self.exchange(_in_pieces(sent), _in_pieces(received))()
        return {rank: pickle.loads(text.data) for rank, text in received}

    @contextmanager
    def together(self) -> Iterator[None]:
        self._depth += 1
        try:
            with self._warning_once() if self._depth == 1 else nullcontext():
                yield
            self._meet()
        except Exception as error:
            if error is not self._shared:
                self._meet(failure=error)
            raise
        finally:
            self._depth -= 1

    def before_exchanges(self) -> None:
        if self._depth:
            self._meet()

    def exchange(self, sent: Sequence[Message], received: Sequence[Message]) -> Callable[[], None]:
        requests = [self._comm.Irecv(array, rank) for rank, array in received]
        requests += [self._comm.Isend(array, rank) for rank, array in sent]
        MPI.Request.Testall(requests)  # MPI moves messages only within its calls.
        return lambda: self._wait(requests)

    def _meet(self, value: float = 0.0, failure: Exception | None = None) -> float:
        """The largest value, or NaN if any is. If some processes have failed, all raise the first one's error."""
        report = bytearray(_pickled(failure) if failure else b"")
        numbers = np.array([(self.size - self.rank) * bool(failure), len(report), math.isnan(value), value], float)
        self._wait([self._comm.Iallreduce(MPI.IN_PLACE, numbers, MPI.MAX)])
        failed, longest, is_nan, largest = numbers.tolist()
        if failed:
            first, report = self.size - int(failed), report.ljust(int(longest))
            self._wait([self._comm.Ibcast(report, first)])
            self._shared = failure if failure and first == self.rank else pickle.loads(report)
            mark_shared(self._shared, self._comm)
            raise self._shared
        return math.nan if is_nan else largest

    def _wait(self, requests: list[MPI.Request]) -> None:
        self._ending.waits += 1
        start = time.perf_counter()
        while not MPI.Request.Testall(requests):
            if (waited := time.perf_counter() - start) > self._patience:
                self._ending.abort_if_deserted()
                time.sleep(min(max(_NAP, _NAP_SHARE * waited), _LONGEST_NAP))
            elif hasattr(os, "sched_yield"):
                os.sched_yield()

    @contextmanager
    def _warning_once(self) -> Iterator[None]:
        shown: list[tuple[str, type[Warning], str, int]] = []
        show = warnings.showwarning
        if self.rank > 0:
            held.clear()
        # Unlike `catch_warnings`, this keeps Python's record of what it has shown before.
        warnings.showwarning = lambda text, *place: shown.append((str(text), *place[:3]))  # type: ignore[arg-type]
        try:
            yield
        finally:
            warnings.showwarning = show
            for warning in dict.fromkeys(shown) if self.rank == 0 else ():
                show(*warning)
        gathered = self.gather(shown) if self.any(shown) else None
        for warning in dict.fromkeys(entry for own in gathered or () for entry in own if entry not in shown):
            show(*warning)


def _pickled(error: Exception) -> bytes:
    with suppress(Exception):
        pickle.loads(text := pickle.dumps(error))
        return text
    return pickle.dumps(GsbpError(f"{type(error).__name__}: {error}"))


def _in_pieces(messages: list[Message]) -> list[Message]:
    step = _LONGEST_MESSAGE
    return [(rank, array[start : start + step]) for rank, array in messages for start in range(0, len(array), step)]
