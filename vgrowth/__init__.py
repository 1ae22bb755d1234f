"""Growth advantages, share forecasts and reproduction numbers of virus variants.

Read a file with `read_counts`, and give the counts to `fit` for each variant's advantage, to
`nowcast` for a forecast, or to `sample` for a posterior. Each returns a `Result`, whose methods
give tables, figures and reports.

Examples
--------
>>> import vgrowth as vg
>>> counts = vg.datasets.load("alpha")  # Or: vg.read_counts("counts.csv")
>>> vg.fit(counts).summary(per="week")[["variant", "advantage"]].round(2)
  variant  advantage
0   alpha       1.86
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._errors import DataError, EstimateWarning
from ._progress import progress as _watched

if _TYPE_CHECKING:
    from . import core, datasets
    from ._backtest.backtest import backtest
    from ._bayes.priors import Priors
    from ._bayes.sample import numpyro_model, sample
    from ._core.likelihood import binomial_loglik, multinomial_loglik, next_share, next_shares
    from ._data.counts import Counts
    from ._data.simulate import simulate
    from ._mle.fit import fit
    from ._mle.result import Fit
    from ._model import Model
    from ._nowcast.nowcast import nowcast
    from ._output.comparisons import plot_compare
    from ._output.files import write_table
    from ._output.plan import plot_plan
    from ._plan import plan
    from ._read.reader import read_counts
    from ._regress.regress import regress
    from ._regress.result import Regression
    from ._result import Result
    from ._results.absolute.overall import overall_reproduction
    from ._results.across import chain, compare
    from ._results.crude import crude

__version__ = "0.1.0"

__all__ = [
    "Counts",
    "DataError",
    "EstimateWarning",
    "Fit",
    "Model",
    "Priors",
    "Regression",
    "Result",
    "backtest",
    "binomial_loglik",
    "chain",
    "compare",
    "core",
    "crude",
    "datasets",
    "fit",
    "multinomial_loglik",
    "next_share",
    "next_shares",
    "nowcast",
    "numpyro_model",
    "overall_reproduction",
    "plan",
    "plot_compare",
    "plot_plan",
    "read_counts",
    "regress",
    "sample",
    "simulate",
    "write_table",
]

# Each name loads on first use, so that importing, and the command's --help, are instant.
_HOMES = {
    "_backtest.backtest": ("backtest",),
    "_bayes.priors": ("Priors",),
    "_bayes.sample": ("numpyro_model", "sample"),
    "_core.likelihood": ("binomial_loglik", "multinomial_loglik", "next_share", "next_shares"),
    "_data.counts": ("Counts",),
    "_data.simulate": ("simulate",),
    "_mle.fit": ("fit",),
    "_mle.result": ("Fit",),
    "_model": ("Model",),
    "_nowcast.nowcast": ("nowcast",),
    "_output.comparisons": ("plot_compare",),
    "_output.files": ("write_table",),
    "_output.plan": ("plot_plan",),
    "_plan": ("plan",),
    "_read.reader": ("read_counts",),
    "_results.across": ("chain", "compare"),
    "_regress.regress": ("regress",),
    "_regress.result": ("Regression",),
    "_result": ("Result",),
    "_results.crude": ("crude",),
    "_results.absolute.overall": ("overall_reproduction",),
}


def __getattr__(name: str) -> object:
    if name in ("core", "datasets"):
        return _import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            with _watched("Loading"):
                globals()[name] = getattr(_import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module 'vgrowth' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
