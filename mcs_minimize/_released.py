"""Keeps the module paths importable that the pickles of earlier releases name."""

import importlib
import sys

MOVED = {
    "box": "search.box",
    "history": "result.history",
    "keywords": "options.scipy_keywords",
    "leaves": "result.boxes",
    "status": "archive.status",
}

for old, new in MOVED.items():
    sys.modules[f"{__package__}.{old}"] = importlib.import_module(f"{__package__}.{new}")
