"""What was asked, checked once: the variables, the constraints, and the form of an answer."""

from .outcome import Outcome
from .problem import MAX_FREE_VARIABLES, Problem
from .space import Space

__all__ = ["MAX_FREE_VARIABLES", "Outcome", "Problem", "Space"]
