"""The model files that ship with the package."""

from pathlib import Path

from distcpm.errors import InputError
from distcpm.keys.problems import shown, suggestion

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def example_path(name: str) -> Path:
    if name not in example_names():
        raise InputError(f"there is no example {shown(name)}. {suggestion(name, example_names())}")
    return EXAMPLES / f"{name}.toml"


def example_text(name: str) -> str:
    return example_path(name).read_text(encoding="utf-8")
