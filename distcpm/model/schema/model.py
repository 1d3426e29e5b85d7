"""The whole model. Validation here reads no file."""

from typing import Any, Self

from pydantic import model_validator

from distcpm.energy.terms import keys_of
from distcpm.keys.problems import Problem, undeclared
from distcpm.model.schema.consistency import check_consistency
from distcpm.model.schema.contents import Contents
from distcpm.model.toml_text import toml_text

_TermKeys: Any = keys_of("top")


class Model(_TermKeys, Contents):
    """What to simulate: a frozen tree with an attribute for each key of the file. `load_model` makes one."""

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        check_consistency(self)
        return self

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        if self.units and self.units.depth and self.dim == 3:
            raise Problem(
                ("units", "depth"), "a 3D lattice has its own depth; remove this.", self.units.depth
            )
        if self.units and isinstance(self.units.concentration, dict):
            for name in self.units.concentration:
                if name not in self.chemicals:
                    raise Problem(
                        ("units", "concentration", name), undeclared("chemical", name, self.chemicals)
                    )
        return self

    def __str__(self) -> str:
        """As a model file, without the keys that are at their defaults."""
        brief = self.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
        _restore_shapes(brief, self.model_dump(mode="json"))
        return toml_text(brief).rstrip()

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """What IPython and notebooks show."""
        printer.text(str(self))


def _restore_shapes(brief: Any, whole: Any) -> None:
    """A region's `shape` is its class's default, but says which class it is."""
    if isinstance(brief, list):
        for pair in zip(brief, whole, strict=True):
            _restore_shapes(*pair)
    elif isinstance(brief, dict):
        for key in brief:
            _restore_shapes(brief[key], whole[key])
        if isinstance(whole.get("shape"), str):
            brief["shape"] = whole["shape"]
