"""From a candidate W to a proved artifact. This is the only way by which synthesis produces one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ccm_runtime._artifact.model import Certificate, Model
from ccm_runtime._artifact.polynomial import Polynomial
from ccm_runtime._artifact.record import Record

from .._algebra.bisection import Point
from .._algebra.ring import Poly, center_and_scale, fraction
from .._base.progress import Progress
from .._plant.classes import Role
from .._plant.plant import ExactPlant
from .._problem.problem import Problem
from .._proof.claims import ProofFailure, prove
from .._proof.names import Name
from .._search.measure import Claims
from .._search.parameter_gains import parameter_gains

_MAX_LOOSENINGS = 12


def proved_artifact(
    problem: Problem, plant: ExactPlant, claims: Claims, provenance: Mapping[str, Any], progress: Progress
) -> Record:
    """Raises ProofFailure. A measured bound that the proof refutes is measured again from the counterexample."""
    failures: dict[Name, list[Point]] = defaultdict(list)
    with progress.stage("proof"):
        while True:
            certificate = claims.measured(plant, failures)
            if problem._metric.given is None:
                claims, certificate = claims.normalized(plant, certificate)
            record = claims.completed(plant, _record(problem, plant, claims, certificate))
            progress.say(f"proving, with condition number {record.condition_number:.6g}")
            try:
                cells = prove(record, progress)
            except ProofFailure as failure:
                name = failure.condition
                if name is None or failure.point is None or not claims.is_measured(name):
                    raise
                if len(failures[name]) == _MAX_LOOSENINGS:
                    raise
                failures[name].append(failure.point)
            else:
                certificate = replace(certificate, parameter_gains=parameter_gains(plant, claims.dual))
                return replace(
                    record, certificate=certificate, provenance={**provenance, **record.provenance, "cells": cells}
                )


def _record(problem: Problem, plant: ExactPlant, claims: Claims, certificate: Certificate) -> Record:
    return Record(
        name=problem.name,
        description=problem.description,
        states=list(problem.states),
        inputs=list(problem.inputs),
        parameters=list(problem.parameters),
        disturbances=list(problem.disturbances),
        constants=problem._constants,
        region=problem._region,
        model=_classified(plant, claims.roles),
        dual=_stored(plant, [entry for row in claims.dual for entry in row], (len(plant.states),) * 2),
        rho=None if claims.rho is None else _stored(plant, [claims.rho], ()),
        certificate=certificate,
        controller=problem._controller,
        simulation=problem._simulation,
        problem_text=problem._source.text,
        provenance={},
        lumping=problem._lumping,
    )


def _classified(plant: ExactPlant, roles: Sequence[Role]) -> Model:
    ring = plant.ring
    return replace(
        plant.model,
        classes=tuple(role.kind for role in roles),
        sigma=tuple(ring.expression(role.sigma or ring.zero) for role in roles),
        directions=tuple(
            tuple(map(ring.expression, role.direction or [ring.zero] * len(plant.states))) for role in roles
        ),
    )


def _stored(plant: ExactPlant, entries: Sequence[Poly], shape: tuple[int, ...]) -> Polynomial:
    ring, names = plant.ring, [*plant.states, *plant.parameters]
    used = set(ring.used(ring.stack(entries)))
    waves = {name: [ring.used(wave)[0] for wave in plant.waves(name)] for name in plant.model.angles}
    angles = [name for name in waves if used.intersection(waves[name])]
    columns = [*(ring.index[name] for name in names), *(index for name in angles for index in waves[name])]
    table: dict[tuple[int, ...], list[Fraction]] = defaultdict(lambda: [Fraction(0)] * len(entries))
    for position, entry in enumerate(entries):
        for powers, coefficient in entry.terms():
            table[tuple(int(powers[index]) for index in columns)][position] = fraction(coefficient)
    exponents = sorted(table, key=lambda powers: (sum(powers), powers[::-1])) or [(0,) * len(columns)]
    exact = np.array([table[powers] for powers in exponents], dtype=object).reshape(-1, *shape)
    center, scale = np.array([center_and_scale(*plant.box[name]) for name in names] + [(0, 1)] * (2 * len(angles))).T
    return Polynomial(
        center, scale, np.array(exponents, dtype=np.int64), exact.astype(float), exact, tuple(map(names.index, angles))
    )
