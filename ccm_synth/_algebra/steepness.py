"""Polynomials that multiply a steep function, expanded about its centre.

With z = 1e6·(x − 0.3), the slope of z·exp(−z²) holds z²·exp(−z²). In powers of x that is lost in rounding.
"""

from .ring import Poly, Ring

# A function is steep if it changes within this part of its variable's half-range.
_NARROW = 1 / 32


def recentred(ring: Ring, poly: Poly) -> Poly:
    """The same function, with a generator x − c in place of x in each term that is steep about c."""
    centres: dict[int, tuple[int, Poly]] = {}
    for index in sorted(ring.involved(poly)):
        argument = ring.generators[index].argument
        if argument is not None:
            inherited = [centres[inner] for inner in ring.used(argument) if inner in centres]
            if centre := inherited[0] if inherited else _steep_about(ring, index):
                centres[index] = centre
    for index in set(ring.used(poly)) & centres.keys():
        variable, centre = centres[index]
        calm = poly.subs({index: 0})
        if centre != 0 and (poly - calm).degrees()[variable] > 0:
            shifted = ring.function("shift", ring.gens[variable] - centre) + centre
            poly = calm + ring.total(part * shifted**k for k, part in enumerate(ring.powers(poly - calm, variable)))
    return poly


def _steep_about(ring: Ring, index: int) -> tuple[int, Poly] | None:
    """For a function of a polynomial in one variable: the variable, and the mean of the polynomial's roots."""
    generator = ring.generators[index]
    used = ring.used(generator.argument)
    if len(used) != 1 or ring.generators[used[0]].kind != "variable":
        return None
    *lower, top = ring.powers(generator.argument, used[0])
    centre = (-lower[-1] / (len(lower) * top)).leading_coefficient()
    height = generator.argument.subs({used[0]: centre}) if generator.kind in ("inverse", "root", "log") else ring.one
    is_narrow = abs((height / top).leading_coefficient()) < ring.constant(_NARROW ** len(lower)).leading_coefficient()
    return (used[0], centre) if is_narrow and abs(centre) < 2 else None
