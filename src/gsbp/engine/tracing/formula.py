"""An expression as a list of steps, which a kernel turns into vector code."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gsbp.engine.tracing.analysis import ordered
from gsbp.engine.tracing.elementary import operate
from gsbp.engine.tracing.expression import Traced, Value, as_value, refuse
from gsbp.engine.tracing.vector import Code, Vector
from gsbp.errors import GsbpError


@dataclass(frozen=True)
class Formula:
    """Values are numbered: first the `inputs`, then one for each step, which is an operation and its operands' numbers.

    Every number but 0 and ±1 is an `argument` that the kernel reads at run time. So formulas that differ only in a
    parameter are equal, and share their kernel.
    """

    inputs: int
    steps: tuple[tuple[str, tuple[int, ...]], ...]
    outputs: tuple[int, ...]

    @classmethod
    def of(cls, inputs: Sequence[Traced], outputs: Sequence[Value], arguments: list[float]) -> "Formula":
        """The steps from `inputs` to `outputs`. Their numbers are appended to `arguments`."""
        numbers = {node: number for number, node in enumerate(inputs)}
        steps: list[tuple[str, tuple[int, ...]]] = []

        def number_of(value: Value) -> int:
            if isinstance(value, Traced):
                return numbers[value]
            if value == 0 or (isinstance(value, int) and abs(value) == 1):
                steps.append(("literal", (int(value),)))
            else:
                steps.append(("argument", (len(arguments),)))
                arguments.append(value)
            return len(inputs) + len(steps) - 1

        for node in ordered(outputs, set(inputs)):
            if node not in numbers:
                steps.append((node.operation, tuple(map(number_of, node.operands))))
                numbers[node] = len(inputs) + len(steps) - 1
        results = tuple(map(number_of, outputs))
        return cls(len(inputs), tuple(steps), results)

    @property
    def reads(self) -> set[int]:
        """The inputs that it needs."""
        used = {n for name, operands in self.steps if name not in ("literal", "argument") for n in operands}
        return used.union(self.outputs).intersection(range(self.inputs))

    def __call__(self, code: Code, inputs: Sequence[Vector], width: int | None = None) -> list[Vector]:
        """Stage the steps, on vectors as wide as the inputs."""
        assert len(inputs) == self.inputs
        values, width = list(inputs), width or inputs[0].width
        for name, operands in self.steps:
            if name == "literal":
                values.append(code.constant(operands[0], width))
            elif name == "argument":
                values.append(code.argument(operands[0], width))
            else:
                values.append(operate(name, *(values[operand] for operand in operands)))
        return [values[output] for output in self.outputs]


def trace(function: Callable[..., object], count: int | None, /, *operands: object, **named: object) -> list[Value]:
    """Call a user's formula, which must return `count` values. A single one may stand alone."""
    name = getattr(function, "__qualname__", "A formula")
    try:
        result = function(*operands, **named)
    except (TypeError, AttributeError, IndexError, ValueError) as error:
        if isinstance(error, GsbpError):
            raise
        remedy = "A state is a sequence of the variables and then the coefficients, and each stands for one number."
        refuse(f"{name} cannot be compiled: {error}.", remedy, traceback.extract_tb(error.__traceback__))
    listed = isinstance(result, Sequence) or (isinstance(result, np.ndarray) and result.ndim > 0)
    values = list(result) if listed else [result]  # type: ignore[call-overload]
    if result is None or count not in (None, len(values)):
        found = "nothing" if result is None else len(values)
        raise GsbpError(f"{name} must return {count} value{'s' * (count != 1)} for each node, but returns {found}.")
    return [as_value(value) for value in values]
