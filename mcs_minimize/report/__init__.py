"""Printed output in NAG's layouts. It watches a run and never changes it."""

from .destinations import IoManager
from .printer import NO_OBJECTIVE, report_observers

__all__ = ["NO_OBJECTIVE", "IoManager", "report_observers"]
