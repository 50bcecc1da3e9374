"""Exact solutions of linear identities. A floating-point null space would admit a polynomial that imitates sin."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from flint import fmpq

from .ring import UNKNOWN, Poly, Ring

Vector = dict[int, Any]


def null_space(ring: Ring, identities: Iterable[Poly], unknowns: Sequence[int]) -> list[Vector]:
    """A sparse rational basis of the values of `unknowns` that make each polynomial vanish identically.

    The polynomials are linear in the unknowns, which the powers of the unknown tag number.
    """
    equations: dict[tuple[Any, ...], Vector] = defaultdict(dict)
    for position, identity in enumerate(identities):
        for exponents, coefficient in ring.normal_form(identity).terms():
            equations[(position, *exponents[UNKNOWN + 1 :])][int(exponents[UNKNOWN])] = coefficient
    # Each pivot is kept as a combination of unknowns that are still free.
    solved: dict[int, Vector] = {}
    users: dict[int, set[int]] = defaultdict(set)
    for equation in sorted(equations.values(), key=len):
        row: Vector = {}
        for unknown, coefficient in equation.items():
            _add(row, coefficient, solved.get(unknown, {unknown: fmpq(1)}))
        if not row:
            continue
        pivot = max(row)
        scale = -row.pop(pivot)
        solved[pivot] = {unknown: coefficient / scale for unknown, coefficient in row.items()}
        changed = {user for user in users.pop(pivot, ()) if pivot in solved[user]}
        for user in changed:
            _add(solved[user], solved[user].pop(pivot), solved[pivot])
        for unknown in row:
            users[unknown] |= changed | {pivot}
    return [
        {free: fmpq(1)} | {user: solved[user][free] for user in sorted(users[free]) if free in solved[user]}
        for free in unknowns
        if free not in solved
    ]


def _add(row: Vector, factor: Any, other: Vector) -> None:
    for unknown, coefficient in other.items():
        row[unknown] = row.get(unknown, 0) + factor * coefficient
        if row[unknown] == 0:
            del row[unknown]
