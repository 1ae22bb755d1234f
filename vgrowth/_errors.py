"""The error and the warning that vgrowth raises, and the checks of arguments that raise them."""

import difflib
import inspect
import math
import numbers
import os
import warnings
from collections.abc import Collection, Iterable
from typing import Any


class DataError(ValueError):
    """The data or an argument cannot be used. The message gives the cause and the remedy.

    It is a kind of `ValueError`.

    Attributes
    ----------
    remedies : list of dict
        Where a file can be read in several ways, the arguments of `read_counts` for each way, in
        the order of the message. Each has been tried, and reads the file. For other errors the list
        is empty.

    Examples
    --------
    >>> import vgrowth as vg
    >>> import pandas as pd
    >>> table = pd.DataFrame({"date": ["01/02/2024", "01/03/2024"], "A": [90, 70], "B": [9, 31]})
    >>> try:
    ...     vg.read_counts(table)
    ... except vg.DataError as error:
    ...     print([remedy["dayfirst"] for remedy in error.remedies])
    [True, False]
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        self.remedies: list[dict[str, Any]] = []


class EstimateWarning(UserWarning):
    """A result does not mean quite what was asked for. The message says how it differs.

    It is a kind of `UserWarning`.

    Examples
    --------
    >>> import vgrowth as vg
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", vg.EstimateWarning)  # Stop at any such warning.
    ...     result = vg.fit(vg.datasets.load("alpha"))
    """


def warn(message: str) -> None:
    """Issue an `EstimateWarning` that points at the user's own line."""
    package, frame, level = os.path.dirname(__file__) + os.sep, inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EstimateWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items, and count the rest."""
    names = list(items)
    text = ", ".join(repr(str(name)) for name in names[:most])
    return text + (f" and {len(names) - most:,} more" if len(names) > most else "")


def unknown(kind: str, name: object, known: Iterable[object]) -> DataError:
    """The error for a name that is not among `known`, with its near matches."""
    names = [str(item) for item in known]
    folded = {item.casefold(): item for item in names}
    near = [folded[item] for item in difflib.get_close_matches(str(name).casefold(), folded, 5)]
    hint = f"Did you mean {listing(near)}?" if near else f"Choose from {listing(names, 12)}."
    return DataError(f"There is no {kind} {str(name)!r}. {hint}")


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(
        value is choice or (isinstance(value, str) and value == choice) for choice in choices
    ):
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_number(name: str, value: object, *, zero: bool = False) -> float:
    """A finite number above zero, or at least zero."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (zero and number == 0)):
            return number
    bound = "of zero or more" if zero else "above zero"
    raise DataError(f"{name} must be a number {bound}, not {value!r}.")


def check_whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise DataError(f"{name} must be a whole number of {least} or more, not {value!r}.")


def check_fraction(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise DataError(f"{name} must lie between 0 and 1 (write 95% as 0.95), not {value!r}.")
