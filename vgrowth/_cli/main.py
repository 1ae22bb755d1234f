"""Start the command, and turn errors and warnings into messages."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .._errors import DataError, EstimateWarning
from .arguments import build_parser


def _keep_compilations() -> None:
    """Let later runs reuse compiled code, unless the user has set JAX's cache up already."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "vgrowth")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return  # With nowhere to write, the command is slower but no less right.
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if "jax" not in sys.modules:  # A program that calls this keeps its own settings.
        _keep_compilations()
        # Collecting among the libraries' many lasting objects is much of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    own = arguments.command in ("read", "export", "effects", "plan")
    module = importlib.import_module(f".{arguments.command if own else 'commands'}", __package__)
    run = getattr(module, arguments.command)

    with warnings.catch_warnings():
        warnings.simplefilter("default", EstimateWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            run(arguments)
            sys.stdout.flush()
        except DataError as error:
            print(f"vgrowth: error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return 0
