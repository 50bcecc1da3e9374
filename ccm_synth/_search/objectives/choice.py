"""The objective that a problem asks for."""

from ..._plant.plant import ExactPlant
from ..._problem.problem import Problem
from ..family import Objective
from .condition_number import LeastCondition, NarrowestTube


def objective_of(problem: Problem, plant: ExactPlant) -> Objective:
    spec = problem._metric
    if spec.tube and spec.max_condition:
        return NarrowestTube(tuple(map(plant.states.index, spec.tube)), spec.max_condition)
    return LeastCondition()
