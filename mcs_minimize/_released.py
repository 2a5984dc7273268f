"""Keeps the module paths importable that the pickles of earlier releases name."""

import importlib
import sys
from types import ModuleType
from typing import Any

MOVED = {
    "box": "search.tree.box",
    "history": "result.history",
    "keywords": "options.scipy_keywords",
    "leaves": "result.boxes",
    "search.box": "search.tree.box",
    "status": "archive.status",
}


class Moved(ModuleType):
    """Stands in for a module, and imports its successor only when a name is wanted."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools probe every loaded module for such names
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        package, _, old = self.__name__.partition(".")
        return getattr(importlib.import_module(f"{package}.{MOVED[old]}"), name)


sys.modules.update({(path := f"{__package__}.{old}"): Moved(path) for old in MOVED})
