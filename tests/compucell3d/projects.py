"""CompuCell3D's own files, which are kept outside the repository, and small projects of ours."""

import warnings
from pathlib import Path

import pytest

import distcpm

SHARED = Path(__file__).parents[3] / "shared" / "compucell3d"
needs_shared = pytest.mark.skipif(
    not SHARED.exists(), reason="CompuCell3D's files are kept outside the repository"
)

TYPES = """<Plugin Name="CellType"><CellType TypeName="Medium" TypeId="0"/><CellType TypeName="A" TypeId="1"/>
<CellType TypeName="B" TypeId="2"/></Plugin>"""


def write(folder, body="", potts="", size=(20, 16, 1), types=TYPES):
    x, y, z = size
    path = folder / "model.xml"
    path.write_text(
        f'<CompuCell3D><Potts><Dimensions x="{x}" y="{y}" z="{z}"/><Steps>5</Steps>{potts}</Potts>'
        f"{types}{body}</CompuCell3D>"
    )
    return path


def load(path, overrides=()):
    with warnings.catch_warnings(action="ignore", category=distcpm.ModelWarning):
        return distcpm.load_model(path, overrides)


def start(path, overrides=()):
    with warnings.catch_warnings(action="ignore", category=distcpm.ModelWarning):
        return distcpm.Simulation(load(path, overrides))


def region(kind, low, high, width):
    corners = "".join(
        f'<{tag} x="{x}" y="{y}" z="{z}"/>' for tag, (x, y, z) in (("BoxMin", low), ("BoxMax", high))
    )
    return f"<Region>{corners}<Width>{width}</Width><Types>{kind}</Types></Region>"


def uniform(*regions):
    return f'<Steppable Type="UniformInitializer">{"".join(regions)}</Steppable>'


def solver(kind, *fields):
    return f'<Steppable Type="{kind}">{"".join(fields)}</Steppable>'


def field(name, data, rest=""):
    return f'<DiffusionField Name="{name}"><DiffusionData>{data}</DiffusionData>{rest}</DiffusionField>'


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


CELLS = uniform(region("A", (3, 3, 0), (4, 4, 1), 4), region("B", (7, 3, 0), (8, 4, 1), 3))
