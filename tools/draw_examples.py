"""Run the models of README.md and docs/examples.md, unless FOLDER has them already, and draw them.

usage: python tools/draw_examples.py FOLDER [NAME]...
"""

import sys
import tomllib
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import distcpm
from distcpm import plots

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs" / "images"
# The grid of panels, the figure's size in inches, and what each panel shows.
PICTURES = {
    "readme": ((2, 1), (8, 5.8), [(plots.plot_flow, 0.1), (plots.plot_concentration, 1)]),
    "dye_in_tube": (
        (3, 1),
        (7.5, 7.2),
        [(plots.plot_concentration, 0), (plots.plot_concentration, 1), (plots.plot_flow, 1)],
    ),
    "cell_sorting": ((1, 3), (10, 4), [(plots.plot_cells, part) for part in (0, 0.02, 1)]),
    "plume": ((2, 1), (8, 5), [(plots.plot_concentration, 1), (plots.plot_flow, 1)]),
    "chase": ((3, 1), (7, 8.5), [(plots.plot_concentration, part) for part in (0.2, 0.6, 1)]),
    "spheroid": ((1, 3), (11, 3.4), [(plots.plot_concentration, part) for part in (0.3, 0.7, 1)]),
    "turing": ((1, 3), (11, 3.2), [(plots.plot_concentration, part) for part in (0, 0.4, 1)]),
    "gradient_generator": (
        (3, 1),
        (8, 8.2),
        [(plots.plot_concentration, 1), (plots.plot_flow, 1), (plots.plot_pressure, 1)],
    ),
    "flow_chamber": ((2, 1), (7, 7), [(plots.plot_wall_shear, 1), (partial(plots.plot_flow, plane="y"), 1)]),
    "rolling_leukocyte": ((3, 1), (7, 6.4), [(plots.plot_cells, part) for part in (0, 0.5, 1)]),
    "delta_notch": ((1, 3), (11, 3.4), [(plots.plot_cells, part) for part in (0, 0.15, 1)]),
    "monolayer": ((1, 3), (11, 3.1), [(plots.plot_cells, part) for part in (0.2, 0.45, 1)]),
    "perfused_spheroid": (
        (2, 2),
        (10, 7),
        [(plots.plot_cells, 0.3), (plots.plot_cells, 1), (plots.plot_flow, 1), (plots.plot_concentration, 1)],
    ),
    "crawling_cell": ((2, 2), (11, 4.2), [(plots.plot_cells, part) for part in (0.43, 0.53, 0.6, 0.73)]),
    "vascular_network": (
        (1, 3),
        (12, 3.6),
        [(plots.plot_cells, 0), (plots.plot_cells, 1), (plots.plot_concentration, 1)],
    ),
    "vessel": ((2, 1), (7, 6), [(plots.plot_concentration, 1), (plots.plot_flow, 1)]),
}


def model_of(name: str) -> str | dict:
    """The README's picture shows the README's own model."""
    if name != "readme":
        return name
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return tomllib.loads(text.split("```toml\n")[1].split("```")[0]) | {"seed": 1}


def draw_adherent_cell() -> None:
    figure = Figure(figsize=(11, 2.6), layout="constrained")
    for axes, viscosity in zip(figure.subplots(1, 3), (20, 200, 5000), strict=True):
        simulation = distcpm.Simulation(distcpm.load_model("adherent_cell", [f"fluid.viscosity={viscosity}"]))
        simulation.advance(simulation.model.steps)
        plots.plot_cells(simulation.frame(), ax=axes)
        axes.set_title(f"Viscosity {viscosity}", loc="left")
    figure.savefig(IMAGES / "adherent_cell.png", dpi=100)


for name in sys.argv[2:] or [*PICTURES, "adherent_cell"]:
    if name == "adherent_cell":
        draw_adherent_cell()
        continue
    folder = Path(sys.argv[1], name)
    run = distcpm.open_run(folder) if folder.exists() else distcpm.Simulation(model_of(name)).run(folder)
    grid, size, panels = PICTURES[name]
    figure = Figure(figsize=size, layout="constrained")
    for axes, (plot, part) in zip(figure.subplots(*grid).flat, panels, strict=True):
        plot(run, step=run.steps[round(part * (len(run) - 1))], ax=axes)
    figure.savefig(IMAGES / f"{name}.png", dpi=100)
