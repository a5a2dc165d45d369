"""The frame around every job of the workflow: its threads, its log and its errors."""

import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import psutil

from gsbp.errors import GsbpError

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")


@contextmanager
def job(snakemake: Any, threads: int | None = None) -> Iterator[tuple[Any, Any, Any]]:
    """Run a script's block on the job's inputs, outputs and parameters.

    Import the library inside the block: NumPy and numba fix their threads when they load.
    """
    # A threaded BLAS sums in an order that depends on the thread count. The kernels do not.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"), NUMBA_NUM_THREADS=str(threads or snakemake.threads))
    gc.set_threshold(100_000)  # Most jobs are short, and the default spends a tenth of their imports collecting.
    threading.Thread(target=_end_with, args=[_launcher()], daemon=True).start()
    terminal = sys.stderr
    with open(snakemake.log[0], "w", buffering=1, encoding="utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        try:
            yield snakemake.input, snakemake.output, snakemake.params
        except KeyboardInterrupt:
            sys.exit(130)
        except (GsbpError, MemoryError, OSError) as error:
            reason = "Out of memory. Use a coarser level, or fewer cores." if isinstance(error, MemoryError) else error
            print(reason)
            print(f"\nError in {(snakemake.output or [snakemake.rule])[0]}: {reason}\n", file=terminal)
            sys.exit(1)
        except Exception:
            traceback.print_exc()
            raise
    gc.freeze()  # Spares the collection of every module at exit.


def _launcher() -> psutil.Process | None:
    """The Snakemake process, which may have started this job through a shell."""
    try:
        parent = psutil.Process().parent()
        return parent.parent() if parent and parent.name().endswith("sh") else parent
    except psutil.Error:
        return None


def _end_with(launcher: psutil.Process | None) -> None:
    """A job that outlived a killed Snakemake could overwrite the results of the next run."""
    if launcher is None:
        return
    try:
        while launcher.is_running() and launcher.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.AccessDenied:
        return
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
