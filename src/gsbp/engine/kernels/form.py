"""What the kernels are told about an equation: formulas, and how many arrays of each kind they connect."""

from dataclasses import dataclass

from gsbp.engine.tracing.calls import NodeCounts
from gsbp.engine.tracing.formula import Formula
from gsbp.engine.tracing.vector import Code, Vector

Term = tuple[Vector, int, int]


@dataclass(frozen=True)
class Traces:
    """What crosses between elements: `E there(values)`, from the values of all node arrays.

    With `back`, it is `back(E there(values))`, and simply `E values` where `E` only picks nodes.
    """

    counts: NodeCounts
    there: Formula
    back: Formula | None = None

    @property
    def count(self) -> int:
        return len(self.there.outputs)


@dataclass(frozen=True)
class Sums:
    """`r_i = P⁻¹ (Σ weight Q_d w_j + Eᵀ flux_i)`, summed over `(d, j)` in `terms[i]`, where `w` is what is traced.

    `Q_d` is the operator along direction number `d`. `weights` gives those of all terms, in order.
    """

    terms: tuple[tuple[tuple[int, int], ...], ...]
    weights: Formula

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def directions(self) -> int:
        return 1 + max((direction for terms in self.terms for direction, _ in terms), default=-1)

    def weighted(self, code: Code, width: int) -> list[list[Term]]:
        weights = iter(self.weights(code, [], width))
        return [[(next(weights), d, j) for d, j in terms] for terms in self.terms]


@dataclass(frozen=True)
class SplitForm:
    """Pointwise formulas around the global operator. `outputs` takes the node values and then the sums."""

    traces: Traces
    sums: Sums
    outputs: Formula


@dataclass(frozen=True)
class PairForm:
    """A sum over pairs of states. A state is the variables and then the fixed fields.

    `prepare` gives what the pairs need of one state. `pair` takes that for two states and a normal, and gives what the
    first one's residual gains, and then the second one's. `opened` is `prepare` and then `traces.there`, sharing parts.
    """

    traces: Traces
    prepare: Formula
    pair: Formula
    opened: Formula

    @property
    def variables(self) -> int:
        return self.traces.counts[0]

    @property
    def prepared(self) -> int:
        return len(self.prepare.outputs)
