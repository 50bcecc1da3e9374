"""What one period's two readings prove about the plant's equations, for set membership."""

import numpy as np

from .._artifact.record import Record, once_per_record
from .._base.errors import InputError
from .._base.numbers import Array
from .._base.ranges import half_widths, middle
from .._symbolic.balls import radii, size
from .._symbolic.calculus import add, derivatives, inner, multiply, substituted
from .._symbolic.expression import Expr, number, variable, variables
from .._symbolic.matrices import inverse
from .._symbolic.tape import Tape
from .dynamics import dynamics_of

_MOST_CELLS = 200_000


@once_per_record
def enclosure_tape(record: Record) -> Tape:
    return rounded_enclosure(record, 0)


def rounded_enclosure(record: Record, rounding: float) -> Tape:
    """From x, u, θ, ẋ and the radii of x and θ: the rows Φ_i = ∂ρ/∂θ_i, the residual ρ = E ẋ − h, and how far ρ(θ) can
    move within those radii and the disturbances' ranges. An implicit plant adds bounds on |E| and on E's change.

    The bounds allow each operation the relative error `rounding`."""
    plant, ranges = dynamics_of(record), record.region.disturbances
    names = [f"(r {name})" for name in (*record.states, *record.parameters)]
    known = dict(zip(record.states, map(variable, names), strict=False))
    known |= dict(zip(record.disturbances, map(number, np.diff(ranges)[:, 0] / 2), strict=True))
    if rounding:
        known = {
            name: multiply(number(rounding), size(variable(name))) for name in (*plant.point, *plant.speeds)
        } | known
    middles = dict(zip(record.disturbances, map(number, ranges.mean(axis=1)), strict=True))
    widths = [variable(name) for name in names[len(record.states) :]]

    def slopes(roots: list[Expr]) -> list[list[Expr]]:
        return [derivatives(roots, name) for name in record.parameters]

    def over_box(at_middle: list[Expr], by_parameter: list[list[Expr]]) -> list[Expr]:
        return [add(first, inner(rest, widths)) for first, *rest in zip(at_middle, *by_parameter, strict=True)]

    def change(roots: list[Expr]) -> list[Expr]:
        return over_box(radii(roots, known, rounding), [radii(row, known, rounding) for row in slopes(roots)])

    rows = [*slopes(plant.residual), plant.residual, change(plant.residual)]
    if record.model.mass is not None:
        mass = [entry for row in record.model.mass for entry in row]
        rows += [over_box(list(map(size, mass)), [list(map(size, row)) for row in slopes(mass)]), change(mass)]
    return Tape(substituted([entry for row in rows for entry in row], middles), [*plant.point, *plant.speeds, *names])


@once_per_record
def inverse_mass_bound(record: Record) -> Array:
    """A bound on each entry of |E⁻¹| over the region, by ball arithmetic on cells, halved until it is tight."""
    n, mass = len(record.states), record.model.mass
    if mass is None:
        return np.eye(n)
    entries = [entry for row in inverse(mass) for entry in row]
    used = [name for name in record.ranges if name in variables(entries)]
    box = np.array([record.ranges[name] for name in used]).reshape(-1, 2)
    box[np.isin(used, record.model.angles) & np.isinf(box[:, 0])] = -np.pi, np.pi
    if not np.isfinite(box).all():
        raise InputError(f"identify needs a range for each state that multiplies a derivative: {', '.join(used)}")
    spreads = {name: variable(f"(r {name})") for name in used}
    tape = Tape([*entries, *radii(entries, spreads)], [*used, *(spread.name for spread in spreads.values())])
    middles, halves, bound = box.mean(axis=1)[None], np.diff(box)[:, 0] / 2, np.zeros(n * n)
    for axis in range(1000):
        values = tape.many(np.hstack([middles, np.tile(halves, (len(middles), 1))]))
        sizes, errors = np.abs(values[:, : n * n]), values[:, n * n :]
        crowded = 2 * len(middles) > _MOST_CELLS
        done = (errors <= (np.inf if crowded else sizes.max(axis=0))).all(axis=1) & np.isfinite(errors).all(axis=1)
        bound = np.maximum(bound, (sizes + errors)[done].max(axis=0, initial=0))
        if done.all():
            return bound.reshape(n, n)
        if 2 * np.count_nonzero(~done) > 4 * _MOST_CELLS:
            break
        halves[axis % len(used)] /= 2
        move = halves * np.eye(len(used))[axis % len(used)]
        middles = np.vstack([middles[~done] - move, middles[~done] + move])
    raise InputError("identify could not bound the inverse of what multiplies the derivatives; narrow the ranges")


def mass_region(record: Record) -> Array:
    """Where that bound holds: a row of middles and a row of half-widths, infinite for a state that E does not have."""
    shaping = np.isin(record.states, list(variables(entry for row in record.model.mass or () for entry in row)))
    return np.array(
        [middle(record.region.states), np.where(shaping, half_widths(record.region.states, np.inf), np.inf)]
    )
