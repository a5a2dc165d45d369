"""Compile staged kernels through numba, and keep them in its disk cache."""

import hashlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from gsbp import sbp1d
from gsbp.compiling import with_disk_cache
from gsbp.engine.tracing.vector import INT64, Code, Index, Memory

# What one application passes to all its tasks: addresses, lengths, and the weights of a Runge-Kutta stage.
# `Plan.apply` fills the first six by position.
CALL_FIELDS = (
    *("u", "out", "source", "start", "second", "third", "step"),
    *("traces", "flux", "work", "coefficients", "data", "size", "trace_size", "flux_size", "data_size"),
)


@dataclass(frozen=True)
class Call:
    """The entries of `CALL_FIELDS`, at run time."""

    table: Memory

    def __getitem__(self, name: str) -> Index:
        return self.table[CALL_FIELDS.index(name)]

    def array(self, name: str) -> Memory:
        return self[name].memory()


Kernel = Callable[..., None]

_pending: dict[str, tuple[Kernel, tuple[Any, ...]]] = {}


@cache
def processor() -> tuple[str, str, str]:
    """The system, the processor and the features that numba compiles for."""
    return tuple(cpu_target.target_context.codegen().magic_tuple())


def lanes() -> int:
    """The doubles in a vector. Four also suit processors with two, where each vector takes a pair of registers."""
    return 8 if "+avx512f" in processor()[2] else 4


def padded(count: int) -> int:
    """The width of the vector that holds a row of `count` values."""
    return 1 << (count - 1).bit_length() if count <= lanes() else -(-count // lanes()) * lanes()


def kernel_address(kernel: Kernel, *constants: Any) -> int:
    """The address of `kernel(code, task, call, *constants)`, compiled as a C function of the task and the call."""
    return int(_compiled(kernel, constants).address)


@cache
def _compiled(kernel: Kernel, constants: tuple[Any, ...]) -> Any:
    # numba only notices edits to this file, so the name carries everything else that shapes the machine code.
    sources = [_package_digest(), *(_file_digest(type(constant).__module__) for constant in constants)]
    digest = hashlib.sha256(repr((sources, processor(), constants)).encode()).hexdigest()
    name = f"{kernel.__name__}_{digest[:20]}"
    _pending[name] = kernel, constants

    def function(task: int, call: int) -> None:
        _stage(name, task, call)  # type: ignore[call-arg]

    # A name of its own gives each kernel its own cache files. Kernels that shared an index could be handed
    # each other's code when several processes fill the cache at once.
    function.__name__ = function.__qualname__ = name
    return with_disk_cache(numba.cfunc, types.void(types.int64, types.int64))(function)


@intrinsic(prefer_literal=True)
def _stage(typing_context: Any, name: Any, task: Any, call: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kernel, constants = _pending[name.literal_value]
        task_table, call_table = (Index(builder, address).memory(INT64) for address in arguments[1:])
        kernel(Code(builder, lanes()), task_table, Call(call_table), *constants)
        return context.get_dummy_value()

    return types.void(name, task, call), generate


@cache
def _package_digest() -> str:
    files = [*Path(__file__).parents[1].rglob("*.py"), *Path(sbp1d.__file__).parent.glob("*.py")]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


@cache
def _file_digest(module: str) -> str:
    file = getattr(sys.modules[module], "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""
