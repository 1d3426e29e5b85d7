"""A frame as files for other programs: PIFF, TIFF and CSV."""

from distcpm.output.export.files import export_run

__all__ = ["export_run"]
