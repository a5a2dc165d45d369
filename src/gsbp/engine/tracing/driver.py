"""Run lists of tasks, on one thread or several.

A task is a row of integers: the address of a kernel, and its arguments. Tasks come in tiles. No two tiles write the
same entry, and tiles do not depend on the number of threads, so neither do the bits.
"""

import os
import threading
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from gsbp.arrays import Array
from gsbp.compiling import with_disk_cache
from gsbp.engine.tracing.compilation import CALL_FIELDS

TASK_LENGTH = 9

_FLUX, _WORK, _STEP = map(CALL_FIELDS.index, ("flux", "work", "step"))

# numba's simplest thread pool takes one caller at a time, and its OpenMP pool does not survive a fork.
_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


def run(tasks: Array, rounds: Array, scratch: Array, call: Array, step: float) -> None:
    """In round `r`, thread `t` runs the tasks from `rounds[r, t]` to `rounds[r, t + 1]`, in its memory `scratch[t]`."""
    if len(scratch) > 1 and _pool.acquire(blocking=False):
        try:
            _run_in_parallel(tasks, rounds, scratch, call, step)
        finally:
            _pool.release()
    else:
        _run_in_turn(tasks, 0, len(tasks), scratch, 0, call, step)


@with_disk_cache(numba.njit)
def address(array: Array) -> int:
    """`array.ctypes.data`, without the helper object that NumPy builds for it."""
    return array.ctypes.data


@intrinsic
def _call(typing_context: Any, address: Any, task: Any, call: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kernel = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(arguments[0], kernel.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


@with_disk_cache(numba.njit, nogil=True)
def _run_in_turn(tasks: Array, start: int, stop: int, scratch: Array, thread: int, call: Array, step: float) -> int:
    own = call.copy()
    own[_FLUX], own[_WORK] = scratch[thread, 0], scratch[thread, 1]
    own.view(np.float64)[_STEP] = step
    for task in range(start, stop):
        _call(tasks[task, 0], tasks[task, 1:].ctypes.data, own.ctypes.data)  # type: ignore[call-arg]
    return own[0]  # The last use of `own`, which must outlive the kernels that hold only its address.


@with_disk_cache(numba.njit, nogil=True, parallel=True)
def _run_in_parallel(tasks: Array, rounds: Array, scratch: Array, call: Array, step: float) -> None:
    for shares in rounds:
        for thread in numba.prange(len(scratch)):
            _run_in_turn(tasks, shares[thread], shares[thread + 1], scratch, thread, call, step)
