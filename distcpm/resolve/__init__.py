"""What can be known of a model without running it."""

from distcpm.resolve.automatic import resolve, with_grid
from distcpm.resolve.costs import Estimate, estimate, require_feasible
from distcpm.resolve.flows import advice_on_flow, describe_flow
from distcpm.resolve.ranges import advice
from distcpm.resolve.sizes import typical_radii

__all__ = [
    "Estimate",
    "advice",
    "advice_on_flow",
    "describe_flow",
    "estimate",
    "require_feasible",
    "resolve",
    "typical_radii",
    "with_grid",
]
