"""Printed output in NAG's layouts. It watches a run and never changes it."""

from .destinations import IoManager
from .printer import report_observers

__all__ = ["IoManager", "report_observers"]
