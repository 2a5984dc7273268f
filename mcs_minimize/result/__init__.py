"""What a run returns, and shows of itself while it goes on."""

from .history import History
from .view import RunView, attach_result

__all__ = ["History", "RunView", "attach_result"]
