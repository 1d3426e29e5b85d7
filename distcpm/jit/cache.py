"""Where machine code is kept, and how it is found again."""

import fcntl
import getpass
import hashlib
import inspect
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding
from numba.core import caching

_PACKAGE = Path(__file__).parents[1]
_ELEMENTARY = _PACKAGE / "elementary"
_COMPILER = "decorators.py", "helpers.py"
_ENGINE_IMPORT = re.compile(
    r"^from distcpm\.((?:potts|energy|parallel|grid|fluid|chemistry|cells|openings|bonds)\.\S+) import", re.M
)


@cache
def _toolchain() -> str:
    config = numba.config
    processor = config.CPU_NAME or binding.get_host_cpu_name(), config.CPU_FEATURES
    return hashlib.sha256(f"{numba.__version__} {processor} {config.BOUNDSCHECK}".encode()).hexdigest()[:12]


@cache
def _fingerprint(source: Path) -> str:
    """Of a file and all the engine's files that it imports. numba alone would miss changes to the latter."""
    text = source.read_bytes()
    digest = hashlib.sha256(b"".join((_PACKAGE / "jit" / name).read_bytes() for name in _COMPILER) + text)
    if source.parent == _ELEMENTARY or b"distcpm.elementary" in text:
        digest.update(b"".join(file.read_bytes() for file in sorted(_ELEMENTARY.glob("*.py"))))
    for module in _ENGINE_IMPORT.findall(text.decode()):
        digest.update(_fingerprint(_PACKAGE / f"{module.replace('.', '/')}.py").encode())
    return digest.hexdigest()[:12]


def _sources_of(kinds: Iterable[Any]) -> Iterator[str]:
    """Of the named tuples among these numba types. An energy term brings its code with it, as methods."""
    for kind in kinds:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield _fingerprint(Path(inspect.getfile(kind.instance_class)))
        if isinstance(kind, numba.types.BaseTuple):
            yield from _sources_of(kind)


@cache
def cache_folder() -> Path:
    """The first writable place among DISTCPM_CACHE, the user's cache folder and the temporary folder."""
    chosen = os.environ.get("DISTCPM_CACHE")
    for root in ([Path(chosen)] if chosen else []) + [platformdirs.user_cache_path("distcpm")]:
        if _writable(root / _toolchain()):
            return root / _toolchain()
    # Cached code is run when loaded, so a folder in a shared place must be the user's own.
    private = Path(tempfile.gettempdir()) / f"distcpm-{getpass.getuser()}"
    private.mkdir(mode=0o700, exist_ok=True)
    if private.lstat().st_uid != os.getuid() or not _writable(private / _toolchain()):
        return Path(tempfile.mkdtemp(prefix="distcpm-"))
    return private / _toolchain()


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Locator(caching._CacheLocator):
    """Finds code by the sources' content alone, so that every copy of a release shares one compilation."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return _fingerprint(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return f"{self._line}-{self.get_source_stamp()}"

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _CacheFormat(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class Cache(caching.FunctionCache):
    """Of all the processes that miss a kernel at once, one compiles it while the others sleep."""

    _impl_class = _CacheFormat
    _lock: Any = None

    def __init__(self, function: Any, on_miss: Callable[[], None]) -> None:
        super().__init__(function)
        self._on_miss = on_miss

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """As text, so that reading the index never imports another model's terms."""
        return str(signature), codegen.magic_tuple(), tuple(_sources_of(signature))

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._load(signature, context)
        if found is None:
            self._on_miss()
            with suppress(OSError):  # a file system without locks only costs time
                self._lock = (cache_folder() / f"{self._impl.filename_base}.lock").open("w")
                fcntl.flock(self._lock, fcntl.LOCK_EX)
            found = self._load(signature, context)
            if found is not None:
                self._unlock()
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # and so does a full disk
            super().save_overload(signature, compiled)
        self._unlock()

    def _load(self, signature: Any, context: Any) -> Any:
        """numba's own way first sets up the compiler, which takes most of a second."""
        with suppress(OSError):
            return self._load_overload(signature, context)

    def _unlock(self) -> None:
        if self._lock:
            self._lock.close()
