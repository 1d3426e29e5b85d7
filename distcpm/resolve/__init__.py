"""What can be known of a model without running it. Needs neither numba nor MPI."""

from distcpm.resolve.automatic import resolve
from distcpm.resolve.costs import Estimate, estimate, require_feasible
from distcpm.resolve.ranges import advice

__all__ = ["Estimate", "advice", "estimate", "require_feasible", "resolve"]
