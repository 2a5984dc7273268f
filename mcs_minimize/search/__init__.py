"""The method. Its parts read the archive and ask for points; none of them evaluates one.

Apart from `fitting`, the rest of the package knows only the names below.
"""

from .afterwards import Afterwards
from .events import Events, Signal
from .explore.annealing import WIDEST_WALK
from .jobs import Account, Job, Task
from .minima.smoothness import Smoothness
from .progress import Progress
from .rounds import Rounds
from .stages import Search
from .tree.box import BoxLog
from .tree.init_list import ListError, make_list

__all__ = [
    "WIDEST_WALK",
    "Account",
    "Afterwards",
    "BoxLog",
    "Events",
    "Job",
    "ListError",
    "Progress",
    "Rounds",
    "Search",
    "Signal",
    "Smoothness",
    "Task",
    "make_list",
]
