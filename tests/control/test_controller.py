import os
import shutil
import signal

import pytest

import distcpm
from distcpm import InputError, Simulation, control, open_run
from distcpm.output.checkpoint import open_checkpoint
from distcpm.parallel.signals import STOP_SIGNALS
from tests.control.small_run import assert_same_run, write_model


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return distcpm.load_model(write_model(tmp_path_factory.mktemp("model")))


@pytest.fixture(scope="module")
def unbroken(model, tmp_path_factory):
    return distcpm.Simulation(model).run(tmp_path_factory.mktemp("unbroken")).folder


def signal_at(step, number):
    return lambda sim: os.kill(os.getpid(), number) if sim.step == step else None


def test_the_first_and_last_steps_are_written(unbroken):
    assert open_run(unbroken).steps == [0, 10, 20, 25]
    assert open_checkpoint(unbroken).step == 25


def test_running_again_continues(model, unbroken, tmp_path):
    sim = distcpm.Simulation(model)
    assert sim.run(tmp_path, steps=0).steps == [0]
    assert sim.run(tmp_path, steps=13).steps == [0, 10, 13]
    sim.run(tmp_path, steps=25)
    assert_same_run(tmp_path, unbroken)


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_signal_leaves_a_checkpoint_that_remembers_the_end(number, model, unbroken, tmp_path):
    before = [signal.getsignal(each) for each in STOP_SIGNALS]
    sim = distcpm.Simulation(model.model_copy(update={"steps": 3}))
    sim.run(tmp_path)
    sim.observe(signal_at(14, number))
    with pytest.raises(control.Stopped) as stop:
        sim.run(tmp_path, steps=25)
    assert (stop.value.code, stop.value.step, stop.value.cause) == (75, 14, number)
    assert [signal.getsignal(each) for each in STOP_SIGNALS] == before
    assert open_checkpoint(tmp_path).step == 14
    control.resume(Simulation.restore, tmp_path)
    assert_same_run(tmp_path, unbroken)


def test_a_signal_in_the_last_step_is_no_failure(model, tmp_path):
    sim = distcpm.Simulation(model)
    sim.observe(signal_at(25, signal.SIGUSR1))
    assert sim.run(tmp_path).steps[-1] == 25


@pytest.mark.parametrize(("crash", "saved"), [(15, 0), (23, 20)])
def test_a_crash_falls_back_on_the_last_interval(crash, saved, model, unbroken, tmp_path):
    sim = distcpm.Simulation(model)
    sim.observe(lambda sim: 1 / (sim.step - crash))
    with pytest.raises(ZeroDivisionError):
        sim.run(tmp_path)
    assert open_checkpoint(tmp_path).step == saved
    control.resume(Simulation.restore, tmp_path)
    assert_same_run(tmp_path, unbroken)


def test_a_script_resumes_with_its_observers(model, tmp_path):
    sim = distcpm.Simulation(model)
    sim.observe(lambda sim: 2 * sim.step, every=5, name="double")
    sim.run(tmp_path, steps=12)
    sim = distcpm.Simulation.restore(open_checkpoint(tmp_path))
    sim.observe(lambda sim: 2 * sim.step, every=5, name="double")
    sim.run(tmp_path, steps=20)
    assert sim.observations["double"] == [(5, 10), (10, 20), (15, 30), (20, 40)]


def test_only_its_own_folder_is_continued(model, tmp_path):
    first, twin = distcpm.Simulation(model), distcpm.Simulation(model)
    first.run(tmp_path / "a", steps=2)
    twin.advance(2)
    with pytest.raises(InputError, match="force"):
        twin.run(tmp_path / "a", steps=4)

    other = distcpm.Simulation(model.model_copy(update={"seed": 6}))
    other.run(tmp_path / "a", steps=1, force=True)
    with pytest.raises(InputError, match="force"):
        first.run(tmp_path / "a", steps=4)

    shutil.rmtree(tmp_path / "a")
    assert first.run(tmp_path / "a", steps=4).steps == [2, 4]


@pytest.mark.parametrize(("steps", "cause"), [(24, "already at step 25"), (30.5, "whole number")])
def test_an_impossible_end_is_refused(steps, cause, unbroken):
    with pytest.raises(InputError, match=cause):
        control.resume(Simulation.restore, unbroken, steps)
    assert open_run(unbroken).model.steps == 25
