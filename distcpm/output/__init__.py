"""Frames, checkpoints, the reader, exports and plots."""
