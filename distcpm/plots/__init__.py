"""Pictures of a run or of one frame, as matplotlib objects. Nothing here touches pyplot."""

from distcpm.plots.animation import animate
from distcpm.plots.files import plot_run, summary_picture
from distcpm.plots.flow import plot_flow, plot_flow_profile
from distcpm.plots.profiles import plot_profile
from distcpm.plots.slices import plot_cells, plot_concentration
from distcpm.plots.stresses import plot_pressure, plot_wall_shear
from distcpm.plots.summary import plot_summary
from distcpm.plots.totals import plot_totals
from distcpm.plots.view3d import plot_3d

__all__ = [
    "animate",
    "plot_3d",
    "plot_cells",
    "plot_concentration",
    "plot_flow",
    "plot_flow_profile",
    "plot_pressure",
    "plot_profile",
    "plot_run",
    "plot_summary",
    "plot_totals",
    "plot_wall_shear",
    "summary_picture",
]
