"""Run a formula with logarithms and the like on many sites as several short loops.

A processor overlaps only the hundred or so operations that it can see. A formula with a longer chain of dependent
steps leaves it waiting, where short loops over the sites keep it busy.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

from gsbp.engine.tracing.expression import LIBRARY
from gsbp.engine.tracing.formula import COSTLY, NUMBERS, Formula, deferred_steps
from gsbp.engine.tracing.vector import Code, Integer, Vector

# In cycles.
_LATENCY = {"divide": 13, "sqrt": 20, "log": 70, "exp": 45, "negative": 0, **dict.fromkeys(LIBRARY, 70)}
_USUAL_LATENCY, _PHASE = 3, 40
_MOST_SITES = 32


def over_sites(
    code: Code,
    formula: Formula,
    count: int,
    read: Callable[[Integer], Sequence[Vector]],
    write: Callable[[Integer, list[Vector]], None],
) -> None:
    """`write(site, formula(read(site)))` for each site in turn. Every phase reads, and only the last one writes."""
    phases = _phases(formula)
    parts = -(-count // _MOST_SITES)
    length = -(-count // max(parts, 1))
    carried = [code.registers(length) for phase in phases[:-1] for _ in phase.outputs]
    for part in code.repeat(parts):
        first, slot = part * length, 0
        stop = length if parts * length == count else code.smaller(length, first * -1 + count)
        for phase in phases:
            for n in code.loop(0, stop):
                values = phase(code, [*read(first + n), *(earlier[n] for earlier in carried[:slot])])
                if phase is phases[-1]:
                    write(first + n, values)
                else:
                    for target, value in zip(carried[slot:], values, strict=False):
                        target[n] = value
            slot += len(phase.outputs)


@lru_cache(maxsize=256)
def _phases(formula: Formula) -> list[Formula]:
    """Each takes the inputs and the outputs of all before it. Steps come as late as they can, so few are carried."""
    steps = dict(enumerate(formula.steps, formula.inputs))
    users: dict[int, list[int]] = {number: [] for number in steps}
    for number, (name, operands) in steps.items():
        for operand in operands if name not in NUMBERS else ():
            users.get(operand, []).append(number)
    owner = {step: number for number, (_, own) in deferred_steps(formula).items() for step in own}
    # Plain arithmetic gains less than carrying its values costs.
    if not any(name in COSTLY and number not in owner for number, (name, _) in steps.items()):
        return [formula]

    # How many phases follow a step, and how long its chain is within its own.
    place: dict[int, tuple[int, int]] = {}
    for number in reversed(steps):
        later, chain = max((place[user] for user in users[number]), default=(0, 0))
        latency = _LATENCY.get(steps[number][0], _USUAL_LATENCY)
        fits = chain == 0 or chain + latency <= _PHASE
        place[number] = (
            place[owner[number]] if number in owner else (later, chain + latency) if fits else (later + 1, latency)
        )

    phases, known = [], {number: number for number in range(formula.inputs)}
    computed = [number for number in steps if steps[number][0] not in NUMBERS]
    for later in sorted({0, *(place[number][0] for number in computed)}, reverse=True):
        own = [number for number in computed if place[number][0] == later]
        results = [n for n in own if n in formula.outputs or any(place[user][0] < later for user in users[n])]
        numbers, body = dict(known), []
        for number in sorted(
            {*own, *(n for n in steps if steps[n][0] in NUMBERS and (not later or set(users[n]) & set(own)))}
        ):
            name, operands = steps[number]
            body.append((name, operands if name in NUMBERS else tuple(numbers[operand] for operand in operands)))
            numbers[number] = len(known) + len(body) - 1
        phases.append(
            Formula(len(known), tuple(body), tuple(numbers[n] for n in (results if later else formula.outputs)))
        )
        known |= {number: len(known) + n for n, number in enumerate(results)}
    return phases
