"""The element <Potts>: the lattice, the temperature and how copies are drawn."""

from distcpm.keys.problems import shown
from distcpm.keys.values import AXES
from distcpm.model.compucell3d.draft import Draft
from distcpm.model.compucell3d.elements import Element

_TEMPERATURE_RULES = {"Min": "min", "Max": "max", "ArithmeticAverage": "mean"}
# Tags of which only some values are supported.
_SUPPORTED = {
    "LatticeType": ("square", "cartesian"),
    "DimensionType": ("default", "2d", "3d"),
    "AcceptanceFunctionName": ("default",),
    "MetropolisAlgorithm": ("fast", "boundarywalker", "list"),
}


def read_potts(draft: Draft, potts: Element) -> None:
    potts.skip("DebugOutputFrequency", "EnergyFunctionCalculator", "RandomNumberGenerator", "Units")
    potts.skip("TestRun", "TestOutputGenerate")
    for tag, supported in _SUPPORTED.items():
        if (given := potts.first(tag)) and given.text.casefold() not in supported:
            given.refuse(f"{shown(given.text)} is not supported.")
        elif given and given.text.casefold() == "list":
            draft.note(given, "attempts are drawn in the usual way here, so an MCS is less time.")
    if (anneal := potts.first("Anneal")) and anneal.value():
        draft.note(anneal, "its final steps at T = 0 are not taken, as on CompuCell3D's command line.")
    if seed := potts.first("RandomSeed"):
        draft.data["seed"] = int(seed.value()) % 2**32
    draft.data["steps"] = potts.whole("Steps", 0)
    _read_lattice(draft, potts)
    order = draft.order(potts, "NeighborOrder", "FlipNeighborMaxDistance")
    draft.data["potts"] = {"copy_order": order, "contact_order": 1, "surface_order": 1, "connected": False}
    if (attempts := potts.number("Flip2DimRatio", 1)) != 1:
        draft.data["potts"]["attempts_per_site"] = attempts
    _read_temperatures(draft, potts)


def _read_lattice(draft: Draft, potts: Element) -> None:
    if dimensions := potts.first("Dimensions"):
        draft.size = [int(dimensions.get_number(axis)) for axis in AXES]
    else:
        potts.refuse("Dimensions is missing.")
    flat = [axis for axis in (2, 1, 0) if draft.size[axis] == 1][:1]
    draft.axes = [axis for axis in range(3) if axis not in flat]
    periodic, for_fields = [], []
    for axis, length in zip(AXES, draft.size, strict=True):
        edge = potts.first(f"Boundary_{axis}")
        if edge and edge.text.casefold() not in ("periodic", "noflux"):
            edge.refuse(f'{shown(edge.text)} is neither "Periodic" nor "NoFlux".')
        for_fields.append(bool(edge and edge.text.casefold() == "periodic" and length > 1))
        periodic.append(bool(edge and edge.text == "Periodic" and length > 1))
        if edge and periodic[-1] != for_fields[-1]:
            remark = "is closed to cells, as in CompuCell3D, though fields wrap round. For cells to wrap too"
            draft.note(edge, f'{shown(edge.text)} {remark}, write "Periodic".')
    draft.wrapped_fields = draft.flat(for_fields)
    draft.data["lattice"] = {"shape": draft.flat(draft.size), "periodic": draft.flat(periodic)}


def _read_temperatures(draft: Draft, potts: Element) -> None:
    scale, temperature = potts.number("KBoltzman", 1), potts.number("Temperature", 0)
    amplitude, motility, by_type = potts.first("FluctuationAmplitude"), potts.first("CellMotility"), []
    if motility:
        by_type = [(entry, "Motility") for entry in motility.all("MotilityParameters")]
    if amplitude and (entries := amplitude.all("FluctuationAmplitudeParameters")):
        draft.skip_inert(potts, "CellMotility")
        by_type = [(entry, "FluctuationAmplitude") for entry in entries]
    elif amplitude:
        temperature = amplitude.value()
    draft.data["temperature"] = max(temperature * scale, 0)
    for entry, attribute in by_type:
        draft.keys_of(entry, "CellType")["temperature"] = max(entry.get_number(attribute) * scale, 0)
    if rule := potts.first("FluctuationAmplitudeFunctionName"):
        if rule.text not in _TEMPERATURE_RULES:
            rule.refuse(f"{shown(rule.text)} is not one of {', '.join(_TEMPERATURE_RULES)}.")
        draft.data["temperature_rule"] = _TEMPERATURE_RULES.get(rule.text, "min")
    used = [
        keys.get("temperature", draft.data["temperature"])
        for keys in draft.types.values()
        if "frozen" not in keys
    ]
    if not all(used):
        draft.data["potts"]["ties"] = "half"
    if (offset := potts.first("Offset")) and offset.value() and any(used):  # T = 0 knows no offset
        draft.data["energy_offset"] = offset.value()
        if not all(used):
            offset.refuse("is not supported while some types have the temperature 0 and others do not.")
