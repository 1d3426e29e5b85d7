"""The plugins that are energy terms. Of a repeated entry, the last holds."""

from collections.abc import Callable
from typing import Any

from distcpm.keys.problems import shown, suggestion
from distcpm.model.compucell3d.draft import MEDIUM, Draft
from distcpm.model.compucell3d.elements import Element

WITHOUT_ENERGY = (
    *("CenterOfMass", "MomentOfInertia", "BoundaryMonitor", "CellTypeMonitor", "CurvatureCalculator"),
    *("PolarizationVector", "PlayerSettings"),
)
_SURFACES = ("Surface", "SurfaceFlex", "SurfaceLocalFlex", "SurfaceEnergy")
_COUNTS = {"merks": "either", "regular": "gainer", "reciprocated": "both"}
# The later of these attributes wins, unless a formula is named.
_FORMS = {
    "SaturationCoef": "saturation",
    "SaturationLinearCoef": "linear_saturation",
    "LogScaledCoef": "log_scaled",
}
_FORMULAS = {"Simple": None, "Saturation": "saturation", "SaturationLinear": "linear_saturation"}


def _constraint(draft: Draft, plugin: Element, name: str, scale: float = 1) -> None:
    """λ (scale x − target)², for all types or by type."""
    target, strength = f"Target{name}", f"Lambda{name}"
    if entries := plugin.all(f"{name}EnergyParameters"):
        draft.skip_inert(plugin, target, strength)
        given = [
            (draft.keys_of(each, "CellType"), each.get_number(target), each.get_number(strength))
            for each in entries
        ]
    elif plugin.first(target) or plugin.first(strength):
        given = [(keys, plugin.number(target), plugin.number(strength)) for keys in draft.types.values()]
    else:
        return draft.needs_python(plugin)
    for keys, wanted, weight in given:
        keys[f"target_{name.lower()}"] = abs(wanted) if scale == 1 else abs(wanted) / scale
        keys[f"lambda_{name.lower()}"] = weight * scale * scale


def _volume(draft: Draft, plugin: Element) -> None:
    _constraint(draft, plugin, "Volume")


def _surface(draft: Draft, plugin: Element) -> None:
    if (scale := plugin.number("ScaleSurface", 1)) <= 0:
        plugin.refuse("ScaleSurface must be above 0.")
    _constraint(draft, plugin, "Surface", scale or 1)


def read_surface_order(draft: Draft, plugins: dict[str, Element]) -> None:
    """The first plugin in the file that counts surfaces fixes their order. CompuCell3D reads no other's."""
    tags = {name: ["NeighborOrder"] for name in _SURFACES}
    tags["SurfaceTracker"] = ["NeighborOrder", "MaxNeighborOrder", "MaxNeighborDistance"]
    counting = [name for name in plugins if name in tags]
    for name in counting[:1]:
        draft.data["potts"]["surface_order"] = draft.order(plugins[name], *tags[name])
    for name in counting[1:]:
        for ignored in plugins[name].skip(*tags[name]):
            order = draft.data["potts"]["surface_order"]
            draft.note(
                ignored, f"is left out, as in CompuCell3D: {counting[0]} comes first, with order {order}."
            )


def _contact(draft: Draft, plugin: Element) -> None:
    draft.data["potts"]["contact_order"] = draft.order(plugin, "Depth", "NeighborOrder")
    energies = {}
    for entry in plugin.all("Energy"):
        pair = (draft.type_in(entry, attribute) for attribute in ("Type1", "Type2"))
        energies[tuple(sorted(pair, key=lambda name: (name == MEDIUM, draft.type_ids.get(name))))] = (
            entry.value()
        )
    for (first, second), energy in energies.items():
        if first != MEDIUM:
            draft.data.setdefault("contact", {}).setdefault(first, {})[second] = energy


def _length(draft: Draft, plugin: Element) -> None:
    if not (entries := plugin.all("LengthEnergyParameters")):
        draft.needs_python(plugin)
    for entry in entries:
        keys, width = draft.keys_of(entry, "CellType"), entry.get_number("MinorTargetLength", 0)
        keys["target_length"], keys["lambda_length"] = map(entry.get_number, ("TargetLength", "LambdaLength"))
        if draft.dim == 3:
            keys["target_width"] = width


def _external_potential(draft: Draft, plugin: Element) -> None:
    algorithm = plugin.word("Algorithm", "PixelBased")
    if algorithm.casefold() not in ("pixelbased", "centerofmassbased"):
        plugin.refuse(f"the Algorithm {shown(algorithm)} is not supported.")
    given = [
        (draft.keys_of(entry, "CellType"), draft.point(entry))
        for entry in plugin.all("ExternalPotentialParameters")
    ]
    if given:
        draft.skip_inert(plugin, "Lambda")
    elif for_all := plugin.first("Lambda"):
        given = [(keys, draft.point(for_all)) for keys in draft.types.values()]
    else:
        draft.needs_python(plugin)
    for keys, slope in given:
        if algorithm.casefold() == "pixelbased":
            keys["external_potential"] = draft.flat(slope)
        elif not (volume := keys.setdefault("target_volume", 1)):
            plugin.refuse("CenterOfMassBased is not supported for cells whose target volume is 0.")
        else:  # ours is per site of the target volume
            keys["force"] = [0 - part / volume for part in draft.flat(slope)]


def _chemotaxis(draft: Draft, plugin: Element) -> None:
    algorithm = plugin.word("Algorithm", "merks")
    if algorithm.casefold() not in _COUNTS:
        plugin.refuse(f"the Algorithm {shown(algorithm)} is not supported.")
    elif algorithm.casefold() != "merks":
        draft.data["chemotaxis_counts"] = _COUNTS[algorithm.casefold()]
    followers: dict[str, set[str]] = {}
    for field in plugin.all("ChemicalField"):
        name, entries = field.get("Name"), field.all("ChemotaxisByType")
        listed = {draft.type_in(entry, "Type") for entry in entries}
        if listed & followers.get(name, set()):
            field.refuse(f"a type follows {shown(name)} here and in an earlier ChemicalField. Keep one.")
        elif name in followers:
            draft.note(field, f"{shown(name)} comes twice, and counts as one field with all of the types.")
        followers[name] = listed | followers.get(name, set())
        field.has("Source")
        if name not in draft.chemicals:
            field.refuse(
                f"no supported solver has the field {shown(name)}. {suggestion(name, draft.chemicals)}"
            )
        if not entries:
            draft.needs_python(plugin)
        for entry in entries:
            if draft.type_in(entry, "Type") == MEDIUM and entry.get("Type", "") in draft.names:
                draft.note(entry, "the medium does not follow gradients, so it is left out.")
            draft.keys_of(entry, "Type").setdefault("copy_chemotaxis", {})[name] = _response(draft, entry)


def _response(draft: Draft, entry: Element) -> Any:
    response: dict[str, Any] = {"strength": entry.get_number("Lambda", 0)}
    forms = {key: entry.get_number(attribute) for attribute, key in _FORMS.items() if entry.has(attribute)}
    chosen = next(reversed(forms), None)
    if entry.has("FormulaName"):
        formula = entry.get("FormulaName").removesuffix("ChemotaxisFormula")
        if formula not in _FORMULAS:
            entry.refuse(f"the formula {shown(entry.get('FormulaName'))} is not supported.")
        chosen = _FORMULAS.get(formula)
        forms[chosen or ""] = forms.get("saturation", forms.get("linear_saturation", 0))
    if entry.get_number("PowerCoef", 1) != 1:
        entry.refuse("PowerCoef is not supported.")
    if chosen:
        response[chosen] = forms[chosen]
    entry.has("DisallowChemotaxisBetweenCompartments")  # there are none
    if towards := entry.get("ChemotactTowards", entry.get("ChemotactAtInterfaceWith", "")):
        response["towards"] = draft.listed_types(entry, towards)
    return response if len(response) > 1 else response["strength"]


def _links(draft: Draft, plugin: Element) -> None:
    plugin.skip("Local")  # without a script, each link keeps the values that it began with
    order, links = draft.order(plugin, "NeighborOrder"), {}
    if order > draft.dim:
        plugin.refuse(f"a NeighborOrder above {draft.dim} is not supported.")
    for entry in plugin.all("Parameters"):
        between = [draft.type_in(entry, attribute) for attribute in ("Type1", "Type2")]
        if junctions := entry.first("MaxNumberOfJunctions"):
            junctions.has("NeighborOrder")  # which CompuCell3D does not read
        links[frozenset(between)] = {
            "between": between,
            "lambda_distance": entry.number("Lambda", 0),
            "target_distance": entry.number("TargetDistance", 0),
            "max_distance": max(entry.whole("MaxDistance", 100_000), 1e-9),
            "activation_energy": entry.number("ActivationEnergy", 0),
            "max_per_cell": entry.whole("MaxNumberOfJunctions", 0),
            "order": order,
        }
    for entry in plugin.all("MaxTotalNumberOfLinks"):
        draft.keys_of(entry, "CellType")["max_links"] = int(entry.value())
    if not links:
        draft.needs_python(plugin)
    draft.data["links"] = [link for pair, link in links.items() if MEDIUM not in pair]


def _connectivity(draft: Draft, plugin: Element) -> None:
    plugin.skip("Penalty")  # it is a hard rule
    if draft.dim == 3:
        plugin.refuse("is for 2D lattices.")
    for keys in draft.types.values():
        keys["connected"] = "ring"


def _global_connectivity(draft: Draft, plugin: Element) -> None:
    entries, is_fast = plugin.all("ConnectivityOn", "Penalty"), bool(plugin.skip("FastAlgorithm"))
    plugin.skip("DoNotPrecheckConnectivity")
    listed = [(draft.keys_of(entry, "Type"), entry.tag != "Penalty" or entry.value()) for entry in entries]
    if not entries:
        draft.note(
            plugin, "names no type, since a script was to choose the cells. Here it holds for all types."
        )
    if not is_fast:
        draft.note(
            plugin, "connectivity is judged locally here, so a cell that closes into a ring cannot open."
        )
    for keys in [keys for keys, is_on in listed if is_on] if entries else draft.types.values():
        keys.setdefault("connected", "block" if is_fast else True)


# In the order in which they must be read. Old names of one plugin share its reader.
READERS: list[tuple[tuple[str, ...], Callable[[Draft, Element], None]]] = [
    (("Volume", "VolumeFlex", "VolumeLocalFlex", "VolumeEnergy"), _volume),
    (_SURFACES, _surface),
    (("Contact",), _contact),
    (("LengthConstraint", "LengthConstraintLocalFlex"), _length),
    (("ExternalPotential",), _external_potential),
    (("Chemotaxis",), _chemotaxis),
    (("FocalPointPlasticity",), _links),
    (("Connectivity",), _connectivity),
    (("ConnectivityGlobal",), _global_connectivity),
    (("ConnectivityLocalFlex",), Draft.needs_python),
]
