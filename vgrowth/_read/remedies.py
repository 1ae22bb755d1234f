"""Remedies that can be pasted: arguments for Python, and the same as flags for the command."""

import shlex
from collections.abc import Mapping
from typing import Any

from .._errors import DataError


def _flag(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if name == "count" and value is False:
        return ["--line-list"]
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    if isinstance(value, Mapping):
        return [part for key, one in value.items() for part in (f"--{flag}", f"{key}={one}")]
    if isinstance(value, list):
        return [f"--{flag}", *(one.replace(",", "\\,") for one in value)]
    return [f"--{flag}", str(value)]


def remedy(**options: Any) -> str:
    """As in "total='N' (--total N)"."""
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    flags = [part for name, value in options.items() for part in _flag(name, value)]
    return f"{arguments} ({shlex.join(flags)})"


def doubt(question: str, *readings: tuple[str, dict[str, Any]]) -> DataError:
    """The refusal to choose between readings, each given as what it means and its options."""
    lines = [f"  - {meaning}: {remedy(**options)}" for meaning, options in readings]
    return DataError("\n".join([f"{question} Choose a reading:", *lines]))
