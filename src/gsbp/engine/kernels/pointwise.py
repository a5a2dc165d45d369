"""One formula on flat arrays. A task is their length, the addresses of the inputs, and those of the outputs."""

from gsbp.engine.tracing.calls import Call
from gsbp.engine.tracing.formula import Formula
from gsbp.engine.tracing.vector import Code, Memory


def pointwise(code: Code, task: Memory, call: Call, formula: Formula) -> None:
    length, width = task[0], code.lanes
    arrays = [task[1 + n].memory() for n in range(formula.inputs + len(formula.outputs))]
    whole = length // width * width
    for start, stop, count in ((0, whole, None), (whole, length, length - whole)):
        for first in code.loop(start, stop, width):
            values = formula(code, [(array + first).load(width, count) for array in arrays[: formula.inputs]], width)
            for array, value in zip(arrays[formula.inputs :], values, strict=True):
                (array + first).store(value, width, count)
