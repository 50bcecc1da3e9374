"""The laws whose gain is stored: du/ds = Y p, with the designed Y or with Y = −½ρBᵀ."""

from functools import reduce

from .._artifact.polynomial import Polynomial
from .._artifact.record import Record, once_per_record
from .._symbolic.calculus import ONE, divide, inner, multiply, power, subtract
from .._symbolic.expression import Expr, number, variable
from .._symbolic.tape import Tape
from .dynamics import dynamics_of


@once_per_record
def gain_tapes(record: Record) -> dict[str, Tape]:
    """For each such law that the artifact has: Y p, from x, u, θ and p."""
    plant = dynamics_of(record)
    p = [variable(name) for name in plant.momenta]
    slopes = {}
    if record.rho is not None:
        half = multiply(number(-0.5), _expression(record.rho, [*record.states, *record.parameters]))
        slopes["path-integral"] = [multiply(half, inner(column, p)) for column in plant.columns]
    if record.gain is not None:
        slopes["designed"] = [inner(row, p) for row in record.gain]
    return {law: Tape(roots, [*plant.point, *plant.momenta]) for law, roots in slopes.items()}


def _expression(polynomial: Polynomial, names: list[str]) -> Expr:
    waves = [Expr(wave, (variable(names[k]),)) for k in polynomial.angles for wave in ("sin", "cos")]
    scaled = [
        divide(subtract(base, number(center)), number(scale))
        for base, center, scale in zip(
            [*map(variable, names), *waves], polynomial.center.tolist(), polynomial.scale.tolist(), strict=True
        )
    ]
    monomials = (reduce(multiply, map(power, scaled, map(number, row)), ONE) for row in polynomial.exponents.tolist())
    return inner(map(number, polynomial.coefficients.tolist()), monomials)
