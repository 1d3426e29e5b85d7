"""The commands, run in this process."""

import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm import load_model, open_run
from distcpm.cli import main, runs
from distcpm.cli.arguments import whole_number
from distcpm.model import example_names
from distcpm.resolve import resolve
from tests.control.small_run import assert_same_run, write_model


@pytest.fixture(autouse=True)
def in_folder_with_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path)


def command(line):
    return main(line.split())


def test_the_bare_command_draws_a_picture_and_overwrites_nothing(monkeypatch, capsys):
    monkeypatch.setattr(runs, "DEFAULT_EXAMPLE", "small")
    Path("small.toml").rename("small")
    for folder in ("runs/small", "runs/small-2"):
        assert command("") == 0
        out = capsys.readouterr().out
        picture = Path(out.partition("Picture: ")[2].splitlines()[0])
        assert picture.is_relative_to(folder) and picture.read_bytes().startswith(b"\x89PNG")
        assert f"plot {folder} " in out
    assert_same_run("runs/small", "runs/small-2")


def test_flags_replace_the_models_keys():
    assert (
        command("run small.toml --out a --steps 1e1 --seed 9 --set output.every=4 --set temperature=2") == 0
    )
    run = open_run("a")
    assert (run.steps, run.seed, run.model.temperature) == ([0, 4, 8, 10], 9, 2)


def test_a_run_is_replaced_only_by_force(capsys):
    assert command("run small.toml --out a --steps 2") == 0
    assert command("run small.toml --out a --steps 3") == 2
    assert "--force" in capsys.readouterr().err
    assert open_run("a").steps == [0, 2]
    assert command("run small.toml --out a --steps 3 --force") == 0
    assert open_run("a").steps == [0, 3]


def test_resume_extends_a_finished_run_and_otherwise_leaves_it(capsys):
    assert command("run small.toml --out whole") == 0
    assert command("run small.toml --out parts --steps 12") == 0
    assert command("resume parts --steps 25") == 0
    assert command("resume parts") == 0
    assert "--steps N" in capsys.readouterr().out
    assert_same_run("parts", "whole")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("small.toml", "distcpm run small.toml"),
        ("chek small.toml", "'check'"),
        ("run", "MODEL"),
        ("run smal.toml", "small.toml"),
        ("run small.toml --step 3", "--step"),
        ("run small.toml --steps -3", "whole number"),
        ("run small.toml --steps 2.5", "whole number"),
        ("run small.toml --seed nan", "whole number"),
        ("run small.toml --out=", "empty"),
        ("run small.toml --out small.toml", "small.toml"),
        ("run small.toml --set fluid.viscocity=3", "viscosity"),
        ("resume nowhere", "nowhere"),
        ("plot nowhere", "nowhere"),
        ("export nowhere", "nowhere"),
        ("examples dye_in_tub", "dye_in_tube"),
        ("check small.toml --ranks 0", "one rank"),
        ("validate poiseuile", "poiseuille"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(line, cause, capsys):
    assert command(line) == 2
    err = capsys.readouterr().err
    assert err.startswith("error: ") and cause in err and "Traceback" not in err
    assert list(Path().iterdir()) == [Path("small.toml")]


@pytest.mark.parametrize(
    "line",
    [
        "small.toml --set cells[0].type=ameba",
        "dye_in_tube --set lattice.shape=[16000,16000,16000]",
    ],
)
def test_check_refuses_what_run_refuses(line, capsys):
    assert command(f"check {line}") == 2
    verdict = capsys.readouterr().err
    assert command(f"run {line}") == 2
    assert capsys.readouterr().err == verdict
    assert not Path("runs").exists()


def test_check_prints_the_resolved_model_and_its_needs(capsys):
    assert command("check small.toml --ranks 3") == 0
    out = capsys.readouterr().out
    assert load_model(tomllib.loads(out)) == resolve(load_model("small.toml"))
    assert "per rank" in out and "on 3 ranks" in out and "Usable ranks" in out


def test_check_and_run_give_the_same_advice_once(capsys):
    assert command("check small.toml --set fluid.force=[50,0]") == 0
    advice = capsys.readouterr().err.splitlines()
    assert advice and all(line.startswith("warning: ") for line in advice)
    assert command("run small.toml --set fluid.force=[50,0] --steps 0") == 0
    err = capsys.readouterr().err
    assert [err.count(line) for line in advice] == [1] * len(advice)


def test_every_listed_example_can_be_copied_elsewhere(capsys):
    assert command("examples") == 0
    listed = capsys.readouterr().out.partition("\n\n")[0].splitlines()
    assert [line.split()[0] for line in listed] == example_names()
    for name in example_names():
        assert command(f"examples {name}") == 0
        Path("my.toml").write_text(capsys.readouterr().out)
        assert load_model("my.toml") == load_model(name)


def test_plot_and_export_list_what_they_write(capsys):
    assert command("run small.toml --out a --steps 10") == 0
    capsys.readouterr()
    assert command("plot a --step 0 --field dye --out pictures") == 0
    assert command("export a --step 0 --format piff --out files") == 0
    written = sorted(map(Path, capsys.readouterr().out.splitlines()))
    assert written == sorted([*Path("pictures").iterdir(), *Path("files").iterdir()])
    assert {path.suffix for path in Path("files").iterdir()} == {".piff"}


def test_a_damaged_run_exits_1(capsys):
    assert command("run small.toml --out a --steps 1") == 0
    (part,) = Path("a/checkpoints").glob("*/*.h5")
    part.unlink()
    assert command("resume a --steps 2") == 1
    assert part.name in capsys.readouterr().err


@pytest.mark.parametrize(("passes", "status"), [(True, 0), (False, 1)])
def test_validate_exits_1_on_a_miss(passes, status, monkeypatch):
    calls = []
    monkeypatch.setattr("distcpm.validation.validate", lambda *given: calls.append(given) or passes)
    assert command("validate poiseuille --quick --out report") == status
    assert calls == [(["poiseuille"], True, Path("report"))]


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 2**63 - 1))
def test_large_seeds_keep_every_digit(seed):
    assert whole_number(str(seed)) == seed
