"""Running a measurement in fresh processes."""

import json
import os
import subprocess
import sys
from typing import Any


def launch(module: str, request: Any, ranks: int = 1, **environment: str) -> dict[str, Any]:
    """The module gets the request as its argument, and prints its result. Both are JSON."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", module, json.dumps(request)]
    finished = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | environment)
    return json.loads(finished.stdout)
