"""Run lists of tasks, on one thread or several.

A task is a row of integers: the address of a kernel, which of two calls it gets, and its arguments. Tasks come in
tiles. No tile writes what another touches, and tiles do not depend on the number of threads, so neither do the bits.
"""

import os
import threading
from typing import Any

import numba
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from gsbp.arrays import Array
from gsbp.compiling import with_disk_cache
from gsbp.kernels.compilation import CALL_FIELDS

TASK_LENGTH = 10

_FLUX, _WORK = CALL_FIELDS.index("flux"), CALL_FIELDS.index("work")

# numba's simplest thread pool takes one caller at a time, and its OpenMP pool does not survive a fork.
_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


def run(tasks: Array, shares: Array, calls: Array, scratch: Array) -> None:
    """Run the tasks from `shares[t]` to `shares[t + 1]` on thread `t`, whose own memory is at `scratch[t]`."""
    if len(shares) > 2 and _pool.acquire(blocking=False):
        try:
            _run_in_parallel(tasks, shares, calls, scratch)
        finally:
            _pool.release()
    else:
        _run_in_turn(tasks, shares[0], shares[-1], calls, scratch[0, 0], scratch[0, 1])


@intrinsic
def _call(typing_context: Any, address: Any, task: Any, call: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kernel = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(arguments[0], kernel.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


@with_disk_cache(numba.njit, nogil=True)
def _run_in_turn(tasks: Array, start: int, stop: int, calls: Array, flux: int, work: int) -> int:
    own = calls.copy()
    own[0, _FLUX], own[0, _WORK] = flux, work
    for task in range(start, stop):
        _call(tasks[task, 0], tasks[task, 2:].ctypes.data, own[tasks[task, 1]].ctypes.data)  # type: ignore[call-arg]
    return own[0, 0]  # The last use of `own`, which must outlive the kernels that hold only its address.


@with_disk_cache(numba.njit, nogil=True, parallel=True)
def _run_in_parallel(tasks: Array, shares: Array, calls: Array, scratch: Array) -> None:
    for thread in numba.prange(len(shares) - 1):
        _run_in_turn(tasks, shares[thread], shares[thread + 1], calls, scratch[thread, 0], scratch[thread, 1])
