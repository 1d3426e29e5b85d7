"""From the openings' flow rates, speeds and pressures to what the grid's ports pass and hold."""

import numpy as np

from distcpm.errors import InputError
from distcpm.grid.ports import Ports
from distcpm.model import Model
from distcpm.model.schedule import Schedule, require_balance

_FAINTEST = 1e-20  # a flow that is scaled down further would lose its digits


def has_pressure(model: Model) -> np.ndarray:
    """By opening."""
    return np.array([opening.control == "pressure" for opening in model.openings], bool)


class Controls:
    """A *setting* is an array with each opening's flow rate, or else its pressure."""

    def __init__(self, model: Model, ports: Ports, stride: int) -> None:
        """Raises InputError if the flow rates cannot balance in the geometry that the grid sees."""
        self._ports, self._schedule, self._has_pressure = ports, Schedule(model), has_pressure(model)
        count, self.varies = len(model.openings), bool(self._schedule.varying - {"concentration", "cells"})
        areas = np.bincount(ports.sites["opening"], ~ports.dead_ends(), count) * stride ** (model.dim - 1)
        self._scales = np.where([opening.control == "speed" for opening in model.openings], areas, 1.0)
        self._sealed = np.setdiff1d(ports.compartments[ports.shares > 0], ports.compartments[ports.held])
        self._spacing = model.fluid.grid_spacing if model.fluid else None
        self._blind = np.flatnonzero(
            ~self._has_pressure & (np.bincount(ports.openings, ports.shares, count) == 0)
        )
        if count:
            self.settings(self._schedule.sampled_times())

    def mean_setting(self, step: int, steps: int) -> np.ndarray:
        """Over so many MCS from this step on."""
        return self.settings(step + 0.5 + np.arange(steps)).mean(axis=1) if len(self._scales) else np.zeros(0)

    def strongest_setting(self) -> np.ndarray:
        """That of the moment when the flow rates are highest, or else the differences in pressure."""
        if not len(self._scales):
            return np.zeros(0)
        settings = self.settings(self._schedule.sampled_times())
        rates = np.abs(settings[~self._has_pressure]).sum(axis=0)
        return settings[:, (rates if rates.any() else np.ptp(settings, axis=0)).argmax()]

    def base_pressure(self, setting: np.ndarray) -> float:
        """The solver works with differences from it, which keeps float32 exact enough."""
        return float(setting[self._has_pressure][-1]) if self._has_pressure.any() else 0.0

    def driving(self, setting: np.ndarray) -> np.ndarray:
        """The setting, less the base pressure."""
        return setting - self._has_pressure * self.base_pressure(setting)

    def flows(self, setting: np.ndarray) -> np.ndarray:
        """By port; 0 for those that are held."""
        return self._ports.shares * setting[self._ports.openings]

    def settings(self, times: np.ndarray) -> np.ndarray:
        """Return the setting at each of these times, in columns."""
        ports, controls = self._ports, self._schedule.controls(times)
        controls[np.abs(controls) < _FAINTEST] = 0
        for number in self._blind[controls[self._blind].any(axis=1)]:
            raise InputError(
                f"the flow rate of openings[{number}] cannot balance: no path through the fluid leads from "
                f"it to another opening. Open a way, at least fluid.grid_spacing = {self._spacing:g} sites "
                "wide."
            )
        settings = controls * self._scales[:, None]
        for compartment in self._sealed:
            shares = np.bincount(
                ports.openings, ports.shares * (ports.compartments == compartment), len(settings)
            )
            numbers, why = np.flatnonzero(shares), "no path leads from them to an opening with a pressure"
            require_balance(settings[numbers] * shares[numbers, None], times, numbers, why)
        return settings
