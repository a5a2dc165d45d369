"""The table of addresses and lengths that one sweep passes to all its tasks."""

from dataclasses import dataclass

from gsbp.engine.tracing.vector import Index, Memory

# A stage may combine this many earlier ones.
MOST_TERMS = 8

# Arrays of node values come in three groups: the state, what an earlier sweep made of it, and fixed fields.
NODE_GROUPS = ("u", "extra", "fields")
NodeCounts = tuple[int, int, int]

# Each of the `terms` that follow is an address and a weight.
FIELDS = (
    *NODE_GROUPS,
    *("out", "source", "data", "traces", "arguments"),
    *("size", "trace_size", "flux_size", "data_size"),
    *("start", "step", "terms"),
)
CALL_LENGTH = len(FIELDS) + 2 * MOST_TERMS
# Each thread has its own.
SCRATCH = ("flux", "work")


@dataclass(frozen=True)
class Call:
    """The entries of `FIELDS` and `SCRATCH`, at run time."""

    table: Memory
    scratch: Memory

    def __getitem__(self, name: str) -> Index:
        return self.scratch[SCRATCH.index(name)] if name in SCRATCH else self.table[FIELDS.index(name)]

    def array(self, name: str) -> Memory:
        return self[name].memory()

    def rows(self, name: str, count: int) -> list[Memory]:
        """The start of each row of the `traces`, the `flux` or the `data`."""
        first, length = self.array(name), self[f"{name.rstrip('s')}_size"]
        return [first + length * row for row in range(count)]

    def node_arrays(self, counts: NodeCounts) -> list[Memory]:
        groups = zip(NODE_GROUPS, counts, strict=True)
        return [self.array(name) + self["size"] * row for name, count in groups for row in range(count)]
