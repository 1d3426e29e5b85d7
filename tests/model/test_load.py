import copy
import json
import pickle
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from distcpm.errors import InputError
from distcpm.model import Model, example_names, example_text, load_model, model_files, to_toml, with_files
from tests.model.helpers import LETTERS, quick, refusal, tables

TEXT = """# Modèle
steps = 1000
parameters = { k = 0.1 }
[lattice]
shape = [40, 20, 20]
periodic = [true, false, false]
[[walls]]
shape = "tube"
radius = 8
[fluid]
viscosity = 200
force = [0.25, 0, 0]
[types.amoeba]
secretion.dye = 1
[contact]
amoeba.medium = 2
[[cells]]
shape = "sphere"
type = "amoeba"
radius = 3
[chemicals.dye]
diffusivity = 0.1
reaction = "-k * dye"
[[chemicals.dye.sources]]
shape = "point"
at = [5, 10, 10]
concentration = 1
"""
DATA = tomllib.loads(TEXT)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "mon modèle.toml"
    path.write_text(TEXT, encoding="utf-8")
    return path


def test_defaults_are_filled_in(file):
    model = load_model(file)
    assert (model.dim, model.slab_axis, model.seed, model.potts.contact_order) == (3, 0, None, 3)
    assert (model.walls[0].axis, model.walls[0].center) == ("x", (20, 10, 10))
    assert model.walls[0].velocity == model.types["amoeba"].force == (0, 0, 0)
    assert model.contact_energy("Medium", "amoeba") == model.contact_energy("amoeba", "medium") == 2
    assert model.contact_energy("amoeba", "fluid") is None
    with pytest.raises(ValidationError):
        model.steps = 1


@pytest.mark.parametrize("name", [None, *example_names()])
def test_models_survive_every_round_trip(name):
    model = load_model(name or DATA)
    assert Model.model_validate(json.loads(model.model_dump_json())) == model
    assert load_model(tomllib.loads(to_toml(model))) == model
    assert load_model(model) == pickle.loads(pickle.dumps(model)) == model
    assert name is None or "[lattice]" in example_text(name)


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "cp850")),
        *(
            TEXT.replace(old, new).encode()
            for old, new in [
                ("\n", "\r\n"), ("\n", "\r"), (" =", "\xa0="), ("1000", "1e3"),
                ("medium", "Medium"), ("[[walls]]", "[walls]"),
            ]
        ),
        TEXT.replace(" = ", "\t=\t").encode() + b"\x1a",
    ],
    ids=lambda content: "",
)  # fmt: skip
def test_files_as_people_save_them(file, content):
    file.write_bytes(content)
    assert load_model(file) == load_model(DATA)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.25", "0,25", ["fluid.force", "at most 3"]),
        ("= 0.1\n", "= 0,1\n", ["line 22", "decimal point"]),
        ("= 0.1\n", "= .1\n", ["line 22", "digit on each side"]),
        ("true", "True", ["line 6", "lower case"]),
        ('"tube"', "tube", ["line 8", "quotes"]),
        ('"tube"', "“tube”", ["line 8", "straight quotes"]),
        ("[contact]", "[fluid]", ["line 15", "once"]),
        ("types.amoeba", 'types."amibé"', ["line 13", "UTF-8"]),
        ("radius = 8", "radius = 8\nseed = 1", ["walls[0].seed", "top of the file"]),
    ],
)
def test_faults_in_a_file_name_their_place(file, old, new, words):
    file.write_bytes(TEXT.replace(old, new).encode("cp1252" if "é" in new else "utf-8"))
    message = refusal(file)
    assert all(word in message for word in [str(file), *words]), message


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("fluid.viscocity=3", 'fluid.viscocity = 3: unknown key. Did you mean "viscosity"?'),
        ("fluid.viscocity=none", 'Did you mean "viscosity"?'),
        ("cells[0].centre=[1,1,1]", 'cells[0].centre = [1, 1, 1]: unknown key. Did you mean "center"?'),
        ("cells.0.type=ameba", 'cells[0].type = "ameba": unknown type. Did you mean "amoeba"?'),
        ("cells.0.type=wall", "use [[walls]]"),
        ("cells.0.shape=sphear", 'Did you mean "sphere"?'),
        ("cells.0.radius=none", "cells[0].radius: is missing"),
        ("cells.0.radius=-3", "cells[0].radius = -3: must be above 0"),
        ("cells.0.center=[5,5]", "cells[0].center = [5.0, 5.0]: needs 3 entries"),
        ("cells.0.center=[5,50,5]", "cells[0]: lies off the lattice"),
        ("cells.0={shape='grid',edge=2,type='amoeba',max=[9,9,21]}", "0 to 21 along z"),
        ("walls.0={shape='box',min=[5,0,0],max=[5,9,9]}", "must be above min (5) along x"),
        ("walls.0={file='absent.npy'}", 'walls[0].file = "absent.npy": there is no file'),
        ("walls.0.radius=0.5", "no room for fluid"),
        ("walls.1.radius=1", "walls is a list of 1"),
        ("steps.a=1", "not a table"),
        ("steps", "write key.path=value"),
        ("temperature=nan", "temperature = nan: must be a finite number"),
        ("fluid.force=[inf,0,0]", "fluid.force[0] = inf: must be a finite number"),
        ("steps=true", "steps = true: must be a number"),
        ("steps='9'", "without quotes"),
        ("steps=1.5", "whole number"),
        ("potts.connected=1", "true or false"),
        ("potts.update=layer", 'Did you mean "layers"?'),
        ("seed=9223372036854775808", "must be below 9223372036854775808"),
        ("lattice.shape=[-4,20,20]", "lattice.shape[0] = -4: must be at least 1"),
        ("lattice.shape=[11,20,20]", "periodic axis x is too short: particles of volume 64 need at least 12"),
        ("lattice.periodic=[true]", "needs 3 entries"),
        ("lattice.edge_velocity.x_min=[0,1,0]", "axis x is periodic"),
        ("lattice.edge_velocity.y_min=[0,1,0]", "slide along itself"),
        ("fluid.particle_volume=4", "at least 8 in 3D"),
        ("fluid.lambda_viscosity=4", "excludes viscosity"),
        ("types.MEDIUM={}", "built in"),
        ("types.amoeba.uptake.die=1", "types.amoeba.uptake.die = 1.0: unknown chemical"),
        ("contact.Medium.amoeba=3", "conflicts with amoeba.medium = 2"),
        ("contact.amoeba.Wall=3", 'Did you mean "wall"?'),
        ("chemicals.volume.diffusivity=1", "column"),
        ("parameters.dye=1", "rename one"),
        ("chemicals.dye.reaction=k*dey", 'chemicals.dye.reaction = "k*dey": "dey" is neither'),
        ("chemicals.dye.boundary.ymin=0", 'Did you mean "y_min"?'),
        ("chemicals.dye.sources.0.at=[5,0,0]", "at = [5.0, 0.0, 0.0]) lies inside a wall"),
        ("chemicals.dye.sources.0.at=[500,9,9]", "chemicals.dye.sources[0]: lies off the lattice"),
        ("chemicals.dye.sources.0={shape='sphere',radius=0.1,concentration=1}", "covers no site"),
        ("chemicals.dye.sources.0={shape='box',concentration=1,start=5,stop=4}", "never acts"),
    ],
)
def test_bad_values_name_key_value_and_remedy(setting, words):
    message = refusal(DATA, [setting])
    assert words in message and "\n" not in message


@pytest.mark.parametrize(("dim", "order", "shortest"), [(2, 2, 3), (2, 3, 5), (3, 3, 3), (3, 4, 5)])
def test_a_periodic_axis_must_hold_its_neighbourhood(dim, order, shortest):
    potts = {"contact_order": order, "surface_order": 1}
    assert load_model(tables([shortest] * dim, True, potts=potts)).dim == dim
    assert f"at least {shortest} sites" in refusal(tables([shortest - 1] * dim, True, potts=potts))


@pytest.mark.parametrize("thickness", [1, 2])
def test_thin_closed_lattices_load(thickness):
    model = load_model(tables([9, 9, thickness], [True, True, False], fluid={"particle_volume": 27}))
    assert model.lattice.shape == (9, 9, thickness)


def test_overrides_set_add_and_remove_without_touching_the_source():
    settings = ["steps = 2e3", "walls=none", "output.every=5", 'types."a.b=c".frozen=True', "temperature=.5"]
    model = load_model(DATA, settings)
    assert (model.steps, model.walls, model.output.every, model.temperature) == (2000, [], 5, 0.5)
    assert model.types["a.b=c"].frozen
    assert tomllib.loads(TEXT) == DATA


def test_numpy_values_and_free_names():
    names = [np.str_("T cell/β"), "Wall", "Fluid"]
    data = tables(np.array([12, 10]), np.zeros(2, bool), steps=np.int64(5), temperature=np.float32(2))
    model = load_model(data | {"types": {name: {"force": np.ones(2)} for name in names}})
    assert (model.steps, model.temperature, list(model.types)) == (5, 2, names)
    assert load_model(tomllib.loads(to_toml(model))) == model
    assert "must be a number" in refusal(data | {"steps": np.True_})
    assert "control characters" in refusal(data | {"types": {"a\nb": {}}})


def test_files_are_found_from_the_model_and_can_be_moved(file):
    (file.parent / "mes données").mkdir()
    np.save(mask := file.parent.resolve() / "mes données" / "é.npy", np.ones((40, 20, 20), bool))
    model = load_model(file, ["chemicals.dye.sources.0={file='mes données\\e\u0301.npy', concentration=1}"])
    assert model_files(model) == model_files(model, sources_only=True) == [mask]
    moved = with_files(model, {mask: "elsewhere.npy"})
    assert (
        Model.model_validate(moved.model_dump(mode="json")).chemicals["dye"].sources[0].file
        == "elsewhere.npy"
    )


def test_a_missing_model_gets_a_suggestion(file):
    assert 'Did you mean "mon modèle.toml"?' in refusal(file.with_name("mon modele.toml"))
    assert "is a folder" in refusal(file.parent)


def test_loading_needs_neither_numba_nor_mpi(file):
    script = "import sys, distcpm.model as m; m.load_model(sys.argv[1])"
    script += "; print({'numba', 'mpi4py'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script, file], text=True).strip() == "set()"


def keys_of(value):
    entries = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    return [key for name, entry in entries for key in [(name,), *((name, *rest) for rest in keys_of(entry))]]


FULL = load_model(DATA).model_dump(mode="json")
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(LETTERS, max_size=4) | st.just(10**400),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.text(LETTERS, max_size=3) | st.integers(), inner, max_size=2)
    ),
    max_leaves=4,
)


def loads_or_is_refused(source, overrides=()):
    try:
        model = load_model(source, overrides)
    except InputError as error:
        return len(str(error).encode()) < 4000
    return Model.model_validate(model.model_dump(mode="json")) == model


@quick(400)
@given(st.sampled_from(keys_of(FULL)), st.data())
def test_any_value_at_any_key(key, data):
    holder = changed = copy.deepcopy(FULL)
    for part in key[:-1]:
        holder = holder[part]
    holder[key[-1]] = data.draw(ANYTHING)
    assert loads_or_is_refused(changed)


@quick(200)
@given(start=st.integers(0, len(TEXT)), cut=st.integers(0, 9), noise=st.binary(max_size=4))
def test_any_damage_to_a_file(tmp_path_factory, start, cut, noise):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(TEXT.encode()[:start] + noise + TEXT.encode()[start + cut :])
    assert loads_or_is_refused(path)


@quick(200)
@given(*[st.lists(st.sampled_from([*".[]0'\"= {", "walls", "steps", "none"]), max_size=5).map("".join)] * 2)
def test_any_override(key, value):
    assert loads_or_is_refused(DATA, [f"{key}={value}"])
