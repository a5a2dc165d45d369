"""Join the two ends of a 1D mesh. A face is a point there, so nothing has to be matched."""

import numpy as np

from gsbp.errors import GsbpError
from gsbp.mesh.periodicity import require_boundary
from gsbp.mesh.topology import Sides, Topology


def join_ends(topology: Topology, first: str, second: str) -> Topology:
    """The topology in which the two boundary points have become an overlap."""
    for name in (first, second):
        require_boundary(name, topology.names)
    one, other = (topology.boundary[topology.names[name]] for name in (first, second))
    if len(one) != 1 or len(other) != 1 or one.face[0] == other.face[0]:
        raise GsbpError(
            f"The boundaries {first!r} and {second!r} are not a left end and a right end. Join 'xmin' and 'xmax'."
        )
    kept = ~(topology.names[first] | topology.names[second])
    return Topology(
        Sides.joined([topology.a, one]),
        Sides.joined([topology.b, other]),
        np.append(topology.periodic, True),
        topology.boundary[kept],
        {name: mask[kept] for name, mask in topology.names.items() if mask[kept].any()},
    )
