"""Which method steps which equation."""

from gsbp.arrays import Array
from gsbp.schemes.compiled import Compiled
from gsbp.stepping.classical import ClassicalSteps
from gsbp.stepping.step_size import Function
from gsbp.stepping.stepper import Memory, Request, Stepper


def stepper_for(equation: Compiled | Function, u: Array, request: Request, memory: Memory) -> Stepper:
    return ClassicalSteps(equation, u, request, memory)
