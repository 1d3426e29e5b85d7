"""The fitted diffusivity against time, and against the particles' volume."""

import numpy as np

from distcpm.fluid.defaults import particle_width
from distcpm.validation.drawing import COLOURS, allowed_band, label, panels
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.runs.experiments import Experiment
from distcpm.validation.runs.pulses import DIFFUSIVITY, TIMES, Plume, PulseRun, paper_runs, run_of_volume

LIMIT = 0.02
# A pulse has a shape to fit once it is this many particles wide, as at the paper's first time and volume.
_RESOLVED = 1.75
_SHAPES = {64: [100, 32, 32], 125: [100, 40, 40], 270: [100, 50, 50], 16: [100, 400], 90: [100, 1000]}
_QUICK_SHAPES = {270: _SHAPES[270]}

Key = tuple[int, int]  # the particles' volume, and the seed


def experiments(quick: bool) -> dict[Key, Experiment]:
    shapes = _QUICK_SHAPES if quick else _SHAPES
    return {
        **{(27, seed): run for seed, run in paper_runs(quick).items()},
        **{(volume, 1): run_of_volume(volume, shape) for volume, shape in shapes.items()},
    }


def judge(results: dict[Key, PulseRun]) -> Outcome:
    figure, (by_time, by_volume) = panels("ab")
    groups: dict[int, list[PulseRun]] = {}
    for (volume, _), run in results.items():
        groups.setdefault(volume, []).append(run)
    times, checks, waves = np.array(TIMES), [], []
    for colour, (volume, runs) in zip(COLOURS, groups.items(), strict=False):
        model = runs[0].model
        excess = np.array([Plume(runs, "all_reflected", time).fitted() / DIFFUSIVITY - 1 for time in TIMES])
        resolved = np.sqrt(2 * DIFFUSIVITY * times) >= _RESOLVED * particle_width(model)
        worst, name = excess[resolved][np.abs(excess[resolved]).argmax()], f"{model.dim}D, volume {volume}"
        text = f"Fitted D against the input, {name}, worst from t = {times[resolved][0]}"
        checks.append(Check(text, float(worst), LIMIT, "drifts 5–6%" if volume == 27 else "", "signed %"))
        text = f"Long-wave D against the input, {name}"
        waves.append(Check(text, _long_wave_diffusivity(runs) / DIFFUSIVITY - 1, unit="signed %"))
        marker = "o" if model.dim == 3 else "s"
        by_time.plot(times, 100 * excess, f"{marker}:", color=colour, markersize=4, markerfacecolor="white")
        by_time.plot(times[resolved], 100 * excess[resolved], marker, color=colour, markersize=4, label=name)
        by_volume.semilogx(volume, 100 * excess[-1], marker, color=colour)
    plume = Plume(groups[27], "paper_exchange", TIMES[-1])
    text = f"Paper's exchange rule: fitted D against the input, volume 27, t = {TIMES[-1]}"
    checks += [*waves, Check(text, plume.fitted() / plume.given - 1, unit="signed %")]
    for ax in (by_time, by_volume):
        allowed_band(ax, LIMIT)
    by_volume.set_xticks(list(groups), map(str, groups))
    by_volume.minorticks_off()
    label(by_time, "Open marks: the pulse is still too narrow to judge", "MCS", "fitted D over the input (%)")
    label(by_volume, f"At t = {TIMES[-1]}", "particle volume", "fitted D over the input (%)")
    reference = "The D that was put in. D is fitted to the ensemble's profile between reflecting walls."
    return Outcome("Diffusivity against time and particle volume", reference, checks, figure)


def _long_wave_diffusivity(runs: list[PulseRun]) -> float:
    """From the decay of the cosine that is as long as the box. It needs no fit of the pulse's shape."""
    k = 2 * np.pi / runs[0].model.lattice.shape[0]
    first, last = (
        sum(each.concentrations["all_reflected"] @ np.cos(k * each.centres[:, 0]) for each in samples)
        for samples in ([run.samples[time] for run in runs] for time in (0, TIMES[-1]))
    )
    return float(np.log(first / last) / (k**2 * TIMES[-1]))
