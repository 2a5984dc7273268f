"""The options: one table, read in SciPy's style or in NAG's, into one frozen object."""

from .reading import OptionSource, read_options
from .settled import Options

__all__ = ["OptionSource", "Options", "read_options"]
