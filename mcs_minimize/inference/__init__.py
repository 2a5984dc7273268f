"""How well the data determine a result: its covariance and its profile intervals.

Throughout, the *rise* at a point is its negative log-likelihood less that of the result, and the
*threshold* is the rise at which a confidence interval ends.
"""

from .entry import uncertainty

__all__ = ["uncertainty"]
