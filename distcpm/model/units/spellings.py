"""The units that a model may name, as labs write them.

pint knows a thousand more, and reads many a lab's word as one of those: cp as a cup, mcs as a microsecond
and mPas as several mPa. So it sees only the names that these tables give it.
"""

import re

from distcpm.keys.problems import shown, suggestion

SITE, STEP = "lattice_site", "lattice_step"
DEFINITIONS = (
    f"{SITE} = [site]",
    f"{STEP} = [step]",
    "meter_of_water = 9806.65 * pascal",  # which pint 0.24 lacks
    "inch_of_water = 25.4 * millimeter_of_water",
)
PIXELS = ("px", "pix", "pixel", "vx", "vox", "voxel")

_PREFIXES = {
    "y": "yocto", "z": "zepto", "a": "atto", "f": "femto", "p": "pico", "n": "nano", "u": "micro",
    "µ": "micro", "m": "milli", "c": "centi", "d": "deci", "h": "hecto", "k": "kilo", "M": "mega",
    "G": "giga",
}  # fmt: skip
_SMALL = "yzafpnuµm"
# Each takes only the prefixes that labs give it, so "Ms" and "ML" are refused, and not taken for mega.
_PREFIXED = {
    "m": ("meter", "fpnuµmcdk"), "s": ("second", "fpnuµmk"), "sec": ("second", "pnuµm"),
    "g": ("gram", _SMALL + "k"), "L": ("liter", _SMALL + "cd"), "l": ("liter", _SMALL + "cd"),
    "mol": ("mole", _SMALL + "k"), "mole": ("mole", _SMALL), "M": ("molar", _SMALL),
    "Pa": ("pascal", _SMALL + "hkMG"), "N": ("newton", _SMALL + "ck"), "J": ("joule", _SMALL + "k"),
    "W": ("watt", _SMALL + "k"), "Hz": ("hertz", "uµmkM"), "P": ("poise", "uµmc"), "St": ("stokes", "mc"),
    "bar": ("bar", "nuµmk"), "Torr": ("torr", "m"), "torr": ("torr", "m"), "dyn": ("dyne", "pnuµm"),
    "eV": ("electron_volt", "mk"), "cal": ("calorie", "k"), "rad": ("radian", "m"),
    "kat": ("katal", "fpnuµm"), "ℓ": ("liter", "pnµm"), "gf": ("force_gram", "uµmk"),
}  # fmt: skip
_SYMBOLS = {
    letter + symbol: _PREFIXES.get(letter, "") + name
    for symbol, (name, letters) in _PREFIXED.items()
    for letter in ("", *letters)
} | {
    "h": "hour", "d": "day", "µ": "micrometer", "Å": "angstrom", "\N{ANGSTROM SIGN}": "angstrom",
    "%": "percent", "Da": "gram / mole", "kDa": "kilogram / mole", "kD": "kilogram / mole",
    "MDa": "megagram / mole", "mPas": "millipascal * second", "Pas": "pascal * second",
}  # fmt: skip
_COUNTED = ("cell", "cycle", "beat", "pulse", "rev", "revolution", "turn", "frame", "count", "event")
_IN_FULL = (
    "meter second gram liter mole molar pascal newton joule watt hertz poise stokes bar torr dyne erg "
    "calorie electron_volt radian force_gram katal"
)
_UNPREFIXED = (
    "minute hour day week month year micron angstrom inch foot thou degree percent permille ppm darcy barye "
    "standard_atmosphere pound_force_per_square_inch cubic_centimeter inch_Hg force_pound dimensionless "
    "force_kilogram meter_per_second standard_gravity avogadro_constant avogadro_number"
)
# These may be plural, and in any case.
_WORDS = {
    **{
        (prefix + name).lower(): prefix + name
        for name in _IN_FULL.split()
        for prefix in ("", *_PREFIXES.values())
    },
    **{name.lower(): name for name in _UNPREFIXED.split()},
    **{f"{prefix}meter_hg": f"{prefix}meter_Hg" for prefix in ("milli", "centi")},
    **{f"{prefix}meter_h2o": f"{prefix}meter_of_water" for prefix in ("milli", "centi", "")},
    **dict.fromkeys(_COUNTED, "count"),
    **dict.fromkeys((*PIXELS, "site"), SITE),
    **dict.fromkeys(("mcs", "step"), STEP),
    **dict.fromkeys(("rpm", "bpm", "revolutions_per_minute"), "count / minute"),
    **dict.fromkeys(("rps", "fps", "hz", "revolutions_per_second"), "hertz"),
    **dict.fromkeys(("molecule", "molec", "particle"), "particle"),
    "sec": "second", "min": "minute", "hr": "hour", "wk": "week", "yr": "year", "mol": "mole", "dyn": "dyne",
    "cc": "milliliter", "mcl": "microliter", "mcg": "microgram", "mcm": "micrometer", "mcmol": "micromole",
    "in": "inch", "inche": "inch", "ft": "foot", "deg": "degree", "cp": "centipoise", "cst": "centistokes",
    "kpa": "kilopascal", "atm": "standard_atmosphere", "atmosphere": "standard_atmosphere", "psi": "psi",
    "electronvolt": "electron_volt", "ångström": "angstrom", "strain": "count", "feet": "foot",
    "n_a": "avogadro_constant", "gravity": "standard_gravity", "inh2o": "inch_of_water", "rad": "radian",
    "mmhg": "mmHg", "cmhg": "cmHg", "inhg": "inHg", "mmh2o": "millimeter_of_water", "cmh2o": "cmH2O",
    "lbf": "force_pound", "dalton": "gram / mole", "kilodalton": "kilogram / mole",
}  # fmt: skip
_REMEDIES = {
    "cps": 'may be centipoise or a frequency. Write "cP" or "Hz".',
    "[munµk]?I?U|[Uu]nits?|enzyme_unit": "is an activity, whose amount depends on the preparation. Convert "
    "it to a mass or to moles, or write this chemical's concentrations as bare numbers.",
    "[mµu]?(Osm|osm|Eq|eq)(ol)?": 'counts particles or charges. Write the concentration, as in "300 mM".',
    "deg[CF]|[CK]|kelvin|(degree_)?[Cc]elsius": "is not made of length, time, mass and amount. The model's "
    "temperature is not the lab's; write it as a bare number.",
    "k_?[Bb]?T": 'depends on the temperature. At 37 °C it is "4.28e-21 J".',
    "xg|rcf|RCF|G": 'is a multiple of gravity. Write the acceleration, as in "9.81 m/s^2".',
    "[wv]|wt|vol|O2|CO2": 'names a share of a mixture. Write a concentration, as in "10 mg/mL" or "2 uM".',
    "doublings?|divisions?": 'is not a plain rate. Write 0.693 over the doubling time, as in "0.03 / h".',
}


def pint_name(word: str) -> str:
    """What pint calls the unit that a lab means by this word. Raises ValueError if that is not certain."""
    for pattern, remedy in _REMEDIES.items():
        if re.fullmatch(pattern, word):
            raise ValueError(f"{shown(word)} {remedy}")
    folded = re.sub(r"(met|lit)re", r"\1er", word.lower())
    found = _SYMBOLS.get(word) or _WORDS.get(folded) or _WORDS.get(folded.removesuffix("s"))
    if not found and re.fullmatch(r"\w(mol|mole|sec|[lL])s", word):
        found = _SYMBOLS.get(word[:-1])
    if found:
        return found
    alike = [shown(symbol) for symbol in _SYMBOLS if symbol.lower() == folded]
    remedy = f"Did you mean {' or '.join(alike)}?" if alike else suggestion(word, _WORDS)
    if not remedy.startswith("Did"):
        remedy = 'Write it as in "100 um^2/s" or "0.5 / h"; docs/units.md lists the units.'
    raise ValueError(f"{shown(word)} is not a known unit. {remedy}")
