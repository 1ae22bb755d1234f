"""Keep compiled programs in the user's cache folder, so that a later run starts at once.

JAX's own persistent cache finds a program by its traced form, and tracing is most of a repeated
job's wait. So this one finds it by what was asked for, and by all else that the answer depends on.
It only saves time: an entry that cannot be read or written is passed over.
"""

import hashlib
import os
import pickle
import platform
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

from ._threads import cores

_OFF = ("off", "0", "false", "no")
_SUFFIX = ".program"
# Beyond this, the programs that have gone unused for longest are deleted.
_MOST_BYTES = 500e6
_DIGEST_BYTES = 32
_TRACED_LIBRARIES = ("jax", "jaxlib", "numpy", "numpyro", "optax")


def folder() -> Path | None:
    """Where programs are kept, or None if the user has turned that off.

    Where JAX's own cache is on, this one stands aside: a program that JAX has loaded from there
    lacks its machine code when it is saved again.
    """
    own, settings = os.environ.get("VGROWTH_CACHE", ""), jax.config.values
    if own.lower() in _OFF or not settings["jax_enable_compilation_cache"]:
        return None
    if settings["jax_compilation_cache_dir"]:
        return None
    try:
        if own:
            return Path(own).expanduser()
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vgrowth")
    except RuntimeError:  # There is no home folder.
        return None


def path_for(request: str) -> Path | None:
    """The file for a program, given a full account of its function and its arguments' types."""
    if (home := folder()) is None:
        return None
    settings = {name: value for name, value in jax.config.values.items() if "cache" not in name}
    key = repr((request, settings, os.environ.get("XLA_FLAGS"), cores(), _installation()))
    return home / (hashlib.sha256(key.encode()).hexdigest() + _SUFFIX)


@cache
def _installation() -> str:
    """vgrowth's source, the libraries that it traces, and the CPU that the code is made for."""
    digest = hashlib.sha256(repr((platform.python_version(), _processor())).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    for library in _TRACED_LIBRARIES:
        with suppress(PackageNotFoundError):
            digest.update(f"{library} {version(library)}".encode())
    return digest.hexdigest()


def _processor() -> list[str]:
    """The nodes of a cluster share a home folder, but not always a kind of CPU."""
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        if named := [one for one in first if one.startswith(("model", "flags", "Features", "CPU"))]:
            return named
    return [platform.machine(), platform.node()]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def load(path: Path) -> Compiled | None:
    """A program is machine code, so one that another user wrote is never run."""
    try:
        with path.open("rb") as file:
            if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
                return None
            checksum, content = file.read(_DIGEST_BYTES), file.read()
        if checksum != _checksum(path, content):
            return None
        if b"lapack_" in content:
            _link_lapack()
        program = serialize_executable.deserialize_and_load(*pickle.loads(content))
    except (OSError, jax.errors.JaxRuntimeError):
        return None
    with suppress(OSError):
        path.touch()
    return program


@cache
def _link_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call to one, which loading skips."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def save(path: Path, program: Compiled) -> None:
    """The file appears whole or not at all, so two runs can share the folder."""
    with suppress(OSError, NotImplementedError, jax.errors.JaxRuntimeError):
        content = pickle.dumps(serialize_executable.serialize(program))
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(_checksum(path, content) + content)
            draft.replace(path)
        _prune(path.parent)


def _prune(home: Path) -> None:
    entries, total = {path: path.stat() for path in home.glob("*" + _SUFFIX)}, 0
    for path in sorted(entries, key=lambda one: -entries[one].st_mtime):
        total += entries[path].st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)
