"""Ring elements as short text, for messages."""

from ccm_runtime._symbolic.expression import Expr, variable
from ccm_runtime._symbolic.printing import show

from .ring import Poly, Ring, center_and_scale, function_of, rational


def show_generator(ring: Ring, index: int) -> str:
    return show(_uncentred(ring, index))


def show_poly(ring: Ring, poly: Poly) -> str:
    return show(_uncentred_poly(ring, poly))


def _uncentred(ring: Ring, index: int) -> Expr:
    """A generator in the user's own variables."""
    generator = ring.generators[index]
    if generator.kind == "variable":
        return variable(*generator.variables)
    if generator.kind == "pi":
        return generator.expression
    return function_of(generator.kind, _uncentred_poly(ring, generator.argument), generator.exponent)


def _uncentred_poly(ring: Ring, poly: Poly) -> Expr:
    images = list(ring.gens)
    for name, index in ring.index.items():
        center, scale = center_and_scale(*ring.box[name])
        images[index] = (images[index] - rational(center)) / rational(scale)
    return ring.expression(poly.compose(*images), {index: _uncentred(ring, index) for index in ring.used(poly)})
