"""The core: it hands out points and takes in their values, and never calls the objective."""

from .ask_tell import MCSSolver
from .core import Core
from .setup import Setup, read_setup

__all__ = ["Core", "MCSSolver", "Setup", "read_setup"]
