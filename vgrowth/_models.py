"""The estimators by name, each loaded when it is asked for."""

from collections.abc import Callable
from importlib import import_module

from ._errors import check_choice
from ._result import Result

_ESTIMATORS = {"mle": "_mle.fit", "bayes": "_bayes.sample", "nowcast": "_nowcast.nowcast"}


def estimator(model: str) -> Callable[..., Result]:
    check_choice("model", model, _ESTIMATORS)
    module = _ESTIMATORS[model]
    return getattr(import_module(f".{module}", __package__), module.partition(".")[2])
