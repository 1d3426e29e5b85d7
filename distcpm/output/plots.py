"""Another name for `distcpm.plots`, which scripts written for release 0.1.0 import."""

from distcpm.plots import *  # noqa: F403
from distcpm.plots import __all__ as __all__
