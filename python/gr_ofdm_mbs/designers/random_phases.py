"""Random phases with matched filters: the baseline that no one designed."""

from ..support.arrays import Array
from .problem import Problem


def design_random(problem: Problem) -> tuple[Array, Array]:
    """Uniform phases. The PAPR limit is ignored."""
    return problem.matched(problem.random_phases())
