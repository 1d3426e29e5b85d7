"""Tables as TOML that is easy to read."""

import re
from typing import Any

import tomli_w

_TALL_VECTOR = re.compile(r'\[\n((?: +"?[\w.+-]+"?,\n)+)\]')


def toml_text(data: dict[str, Any]) -> str:
    """With each vector on one line."""
    return _TALL_VECTOR.sub(lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]", tomli_w.dumps(data))
