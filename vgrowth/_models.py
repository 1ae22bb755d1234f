"""The estimators by name, each loaded when it is asked for."""

from collections.abc import Callable
from importlib import import_module

from ._errors import check_choice
from ._results.base import Result

_ESTIMATORS = {"mle": "fit", "bayes": "sample", "nowcast": "nowcast"}


def estimator(model: str) -> Callable[..., Result]:
    check_choice("model", model, _ESTIMATORS)
    return getattr(import_module(__package__), _ESTIMATORS[model])
