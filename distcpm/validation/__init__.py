"""The paper's cases and a few beyond it, each run from a shipped example and judged against a reference."""

from distcpm.validation.suite import CASE_NAMES, validate

__all__ = ["CASE_NAMES", "validate"]
