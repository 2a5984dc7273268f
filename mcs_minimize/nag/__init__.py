"""For users of NAG's e05kb: its handle calls, and options translated in both directions.

This layer only translates and observes. It is not NAG's code, and needs none of it.
"""

from .errors import NagAlgorithmicMajorWarning, NagCallbackTerminateWarning, NagValueError
from .model import (
    handle_free,
    handle_init,
    handle_set_get_integer,
    handle_set_get_real,
    handle_set_linobj,
    handle_set_nlnobj,
    handle_set_quadobj,
    handle_set_simplebounds,
)
from .settings import (
    from_nag_options,
    handle_opt_get,
    handle_opt_set,
    handle_opt_set_file,
    to_nag_options,
)
from .solver import handle_solve_mcs

__all__ = [
    "NagAlgorithmicMajorWarning",
    "NagCallbackTerminateWarning",
    "NagValueError",
    "from_nag_options",
    "handle_free",
    "handle_init",
    "handle_opt_get",
    "handle_opt_set",
    "handle_opt_set_file",
    "handle_set_get_integer",
    "handle_set_get_real",
    "handle_set_linobj",
    "handle_set_nlnobj",
    "handle_set_quadobj",
    "handle_set_simplebounds",
    "handle_solve_mcs",
    "to_nag_options",
]
