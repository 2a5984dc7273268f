"""The method. Its parts read the archive and ask for points; none of them evaluates one."""

from .loop import Search

__all__ = ["Search"]
