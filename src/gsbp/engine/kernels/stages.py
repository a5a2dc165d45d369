"""Add the source to a slope and make a Runge-Kutta stage of it, on its way out of a volume kernel."""

from collections.abc import Iterator, Sequence

from gsbp.engine.tracing.calls import FIELDS, Call
from gsbp.engine.tracing.vector import Code, Index, Integer, Memory, Vector


class Output:
    """With `k = slope + source`, a stage is `start + Σ weight (earlier - start) + step k`.

    Any explicit method can be written so, in its earlier stages. The call's null addresses say what to leave out.
    """

    def __init__(self, code: Code, call: Call) -> None:
        self._code, self._table = code, call.table
        self._given = {name: call[name] for name in ("out", "source", "start", "terms")}
        self._step = (call.table + FIELDS.index("step")).as_doubles().load(1)

    def store(self, slopes: Sequence[Vector], entries: Sequence[Integer], count: Index | None = None) -> None:
        """Write each slope at its entry. All are read before any is written, so `out` may be any of the others."""
        code, given, width = self._code, self._given, slopes[0].width
        values, step = code.registers(len(slopes), width), self._step.shuffle([0] * width)

        def read(array: Memory) -> list[Vector]:
            return [(array + entry).load(width, count) for entry in entries]

        for n, slope in enumerate(slopes):
            values[n] = slope
        with code.when(given["source"]):
            for n, source in enumerate(read(given["source"].memory())):
                values[n] += source
        with code.when(given["start"]):
            starts = read(given["start"].memory())
            for n in range(len(entries)):
                values[n] *= step
            for earlier, weight in self._terms():
                for n, value in enumerate(read(earlier)):
                    values[n] += weight.splat(width) * (value - starts[n])
            for n, start in enumerate(starts):
                values[n] += start
        for n, entry in enumerate(entries):
            (given["out"].memory() + entry).store(values[n], width, count)

    def prefetch(self, entries: Sequence[Integer]) -> None:
        """Ask early for the memory that `store` will touch at these entries."""

        def ask(array: Memory) -> None:
            for entry in entries:
                (array + entry).prefetch()

        ask(self._given["out"].memory())
        with self._code.when(self._given["start"]):
            ask(self._given["start"].memory())
            for earlier, _ in self._terms():
                ask(earlier)

    def _terms(self) -> Iterator[tuple[Memory, Memory]]:
        for term in self._code.loop(0, self._given["terms"]):
            entry = self._table + (term * 2 + len(FIELDS))
            yield entry[0].memory(), (entry + 1).as_doubles()
