"""The objective that a problem asks for."""

from ..._plant.plant import ExactPlant
from ..._problem.problem import Problem
from ..family import Objective
from .condition_number import LeastCondition, NarrowestTube
from .cost import LeastCost
from .funnel import LargestFunnel
from .robust_tube import RobustTube


def objective_of(problem: Problem, plant: ExactPlant) -> Objective:
    spec = problem._metric
    if problem._cost is not None:
        return LeastCost(problem, plant, problem._cost)
    if problem._limits is not None:
        return (RobustTube if spec.tube else LargestFunnel)(problem, plant)
    if spec.tube and spec.max_condition:
        return NarrowestTube(tuple(map(plant.states.index, spec.tube)), spec.max_condition)
    return LeastCondition()
