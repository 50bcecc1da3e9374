"""What no input can cancel must be continuous, with a bounded slope.

The contraction condition alone does not see this. A jump enters it times an entry of W, and if that entry is 0 the
condition holds, though only an infinite gain would achieve it.
"""

from .._algebra.printing import show_generator
from .._base.errors import Discontinuous
from .._plant.plant import ExactPlant
from .reduction import check_slopes


def check_continuity(plant: ExactPlant) -> None:
    """Raises Discontinuous for a jump, and PlantError for an unbounded slope."""
    ring = plant.ring
    directions = [("the direction in which the inputs act", entry) for row in plant.unreached for entry in row]
    kept = [
        ("a part of the dynamics that no input can cancel", part)
        for part in plant.project(plant.field(rows=plant.kept_rows))
    ]
    for what, function in directions + kept:
        if function.is_constant():
            continue
        for index in ring.jumps(function):
            sign = show_generator(ring, index)
            raise Discontinuous(f"{sign} jumps in {what}; smooth the jump, for instance with tanh")
        if any(ring.generators[index].kind in ("root", "asin", "acos") for index in ring.involved(function)):
            for name in sorted(ring.variables(function)):
                check_slopes(ring, ring.derivative(function, name))
