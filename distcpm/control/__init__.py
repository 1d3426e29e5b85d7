"""Carrying a simulation to its last step: frames, checkpoints, progress and stopping on request."""

from distcpm.control.controller import Stopped, resume, run

__all__ = ["Stopped", "resume", "run"]
