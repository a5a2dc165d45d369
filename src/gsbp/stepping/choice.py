"""Which method steps which equation."""

from gsbp.arrays import Array
from gsbp.schemes.blended_law import BlendedLaw
from gsbp.schemes.compiled import Compiled
from gsbp.schemes.compiled_diffusion import CompiledDiffusion
from gsbp.schemes.compiled_law import CompiledLaw
from gsbp.stepping.classical import ClassicalSteps
from gsbp.stepping.embedded import EmbeddedSteps
from gsbp.stepping.implicit import ImplicitSteps
from gsbp.stepping.law_steps import LawSteps
from gsbp.stepping.positive_steps import PositiveSteps
from gsbp.stepping.step_size import Function
from gsbp.stepping.stepper import Memory, Request, Stepper


def stepper_for(equation: Compiled | Function, u: Array, request: Request, memory: Memory) -> Stepper:
    if isinstance(equation, CompiledDiffusion):
        return ImplicitSteps(equation, u, request, memory)
    if isinstance(equation, BlendedLaw):
        return PositiveSteps(equation, u, request, memory)
    if request.tolerance is not None:
        return EmbeddedSteps(equation, u, request, memory)
    if isinstance(equation, CompiledLaw) and u.dtype.kind == "f":
        return LawSteps(equation, u, request, memory)
    return ClassicalSteps(equation, u, request, memory)
