"""Add the source to a slope and make a Runge-Kutta stage of it, on its way out of a volume kernel."""

from collections.abc import Sequence
from typing import Any

from gsbp.engine.tracing.compilation import CALL_FIELDS, Call
from gsbp.engine.tracing.vector import Code, Index, Vector


class Output:
    """With `k = slope + source`, a stage is `start + step k`. The call's null addresses say what to leave out.

    Written in the stages `second`, `third` and `u`, the classical method's last line is
    `start + ((second - start) + 2 (third - start) + (u - start)) / 3 + step k`.
    """

    def __init__(self, code: Code, call: Call) -> None:
        self._code = code
        self._addresses = {name: call[name] for name in ("out", "source", "start", "second", "third", "u")}
        self._step = (call.table + CALL_FIELDS.index("step")).as_doubles().load(1)

    def store(self, slopes: Sequence[Vector], entries: Sequence[Any], count: Index | None = None) -> None:
        """Write each slope at its entry. All are read before any is written, so `out` may be `u`."""
        code, given, width = self._code, self._addresses, slopes[0].width
        values, step = code.registers(len(slopes), width), self._step.shuffle([0] * width)

        def read(name: str, entry: Any) -> Vector:
            return (given[name].memory() + entry).load(width, count)

        for n, slope in enumerate(slopes):
            values[n] = slope
        with code.when(given["source"]):
            for n, entry in enumerate(entries):
                values[n] += read("source", entry)
        with code.when(given["start"]):
            for n in range(len(entries)):
                values[n] *= step
            with code.when(given["second"]):
                for n, entry in enumerate(entries):
                    start, second, third, u = (read(name, entry) for name in ("start", "second", "third", "u"))
                    values[n] += ((second - start) + 2 * (third - start) + (u - start)) * (1 / 3)
            for n, entry in enumerate(entries):
                values[n] += read("start", entry)
        for n, entry in enumerate(entries):
            (given["out"].memory() + entry).store(values[n], width, count)

    def prefetch(self, entries: Sequence[Any]) -> None:
        """Ask early for the memory that `store` will touch at these entries."""

        def ask(*names: str) -> None:
            for name in names:
                for entry in entries:
                    (self._addresses[name].memory() + entry).prefetch()

        ask("out")
        with self._code.when(self._addresses["start"]):
            ask("start")
            with self._code.when(self._addresses["second"]):
                ask("second", "third")
