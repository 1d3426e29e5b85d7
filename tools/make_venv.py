"""Bring the checkout's .venv up to date with the extras named as arguments. Any Python 3 can start this."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
UNFINISHED = VENV / "distcpm-unfinished"  # present until the first install has succeeded
NEW_ENOUGH = "import sys; sys.exit(sys.version_info < (3, 11))"


def works(python, code):
    try:
        return subprocess.call([str(python), "-c", code], stderr=subprocess.DEVNULL) == 0
    except OSError:
        return False


def call(command, remedy):
    if subprocess.call([str(word) for word in command], stdin=subprocess.DEVNULL, stdout=sys.stderr):
        sys.exit("error: " + remedy)


def create():
    candidates = [sys.executable] + [f"python3.{minor}" for minor in range(11, 20)]
    python = next((name for name in candidates if works(name, NEW_ENOUGH)), None)
    if python is None:
        sys.exit("error: distcpm needs Python 3.11 or later. Install one, or set PYTHON to its path.")
    if VENV.exists():
        shutil.rmtree(VENV)
    VENV.mkdir()
    UNFINISHED.touch()
    call([python, "-m", "venv", VENV], "cannot make .venv. On Debian or Ubuntu, install python3-venv.")


def update(extras):
    # The install is editable, so it is also stale once the checkout has moved.
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamps = [VENV / f"distcpm-has-{extra}" for extra in extras]
    if UNFINISHED.exists() or not works(PYTHON, NEW_ENOUGH):
        create()
    if all(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
        return
    print(f"Installing distcpm and its dependencies in {VENV} (a minute or two, once)", file=sys.stderr)
    install = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable"]
    call([*install, f"{ROOT}[{','.join(extras)}]"], "pip failed. Mend the cause above and try again.")
    for stamp in stamps:
        stamp.write_text(wanted)
    if UNFINISHED.exists():
        UNFINISHED.unlink()


if __name__ == "__main__":
    try:
        with open(ROOT / "pyproject.toml", "a") as lock:  # NFS locks only files open for writing
            fcntl.flock(lock, fcntl.LOCK_EX)  # several commands may start at once
            update(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command finishes the set-up.")
