"""Start the command, and turn errors and warnings into messages."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from .._errors import DataError, EstimateWarning
from .._progress import progress
from .arguments import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if "jax" not in sys.modules:  # A program that calls this keeps its own settings.
        # Collecting among the libraries' many lasting objects is much of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    own = arguments.command in ("read", "export", "effects", "plan")
    with progress("Loading"):
        module = importlib.import_module(
            f".{arguments.command if own else 'commands'}", __package__
        )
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
