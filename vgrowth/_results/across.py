"""Tables that join several results."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from .._data.cells import OTHER
from .._data.markers import Markers, not_for_markers
from .._errors import DataError, check_fraction, listing
from .._progress import methods_with_progress, with_progress
from .checks.relabelled import with_relabelled
from .fitted import Fitted
from .paths import normal_band
from .questions import Questions, fitted_of
from .setup import variant_index
from .status import Status, status_column
from .units import PER_GENERATION, settled_per


@methods_with_progress
class Conditional(ABC):
    """A model that is a result once its covariates have values."""

    @abstractmethod
    def at(self, values: Any = None) -> Questions: ...


def as_results(given: tuple[Any, ...], per: str | float | None) -> tuple[Questions, ...]:
    results = tuple(one.at() if isinstance(one, Conditional) else one for one in given)
    if len(results) < 2 or not all(isinstance(result, Questions) for result in results):
        raise DataError("Give two or more results of fit, sample, nowcast or regress.")
    if len(units := {fitted_of(result).clock.unit for result in results}) > 1:
        raise DataError("These results count time in different ways, and cannot be joined.")
    generations = {result.generation_time for result in results}
    if per == "generation" and len(generations) > 1 and not units.pop():
        raise DataError("These results have different generation times. Use per='week', or refit.")
    return results


@with_progress
def chain(
    *results: Any, per: str | float = PER_GENERATION, level: float = 0.95, via: Any = None
) -> pd.DataFrame:
    """Multiply the advantages of successive variants, to compare the last with the first.

    Alpha was measured against the ancestral virus, and Delta against Alpha, so their product is
    Delta's advantage over the ancestral virus. The results must come from independent samples,
    because the variances of their log advantages are added.

    Parameters
    ----------
    *results : Result or Regression
        Two or more results, in order of time. Each one's reference must be a variant of the one
        before.
    per : str or float, default "generation"
        The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
        "quarter", "year" or a number of days.
    level : float, default 0.95
        The level of the intervals, between 0 and 1.
    via : str or list of str, optional
        The name that the later result's reference has in the earlier result, or a list with a name
        for each link. It is not needed if the names agree, or if the later reference is "other" and
        the earlier result has only one variant beside its own reference.

    Returns
    -------
    DataFrame
        The columns of `Result.summary`, for the last result's variants against the first result's
        reference.

    Examples
    --------
    >>> import vgrowth as vg
    >>> alpha, delta = (vg.fit(vg.datasets.load(name)) for name in ("alpha", "delta"))
    >>> vg.chain(alpha, delta).round(2)
      location variant reference  advantage  lower  upper status
    0      all   delta     other       3.28   3.01   3.58     ok
    """
    results = as_results(results, per)
    if any(isinstance(one.counts, Markers) for one in results):
        raise not_for_markers("A chain")
    links = [via] * (len(results) - 1) if via is None or isinstance(via, str) else list(via)
    if len(links) != len(results) - 1:
        raise DataError(f"via must name {len(results) - 1} variants, one for each link.")
    *_, last = models = [fitted_of(result) for result in results]
    rates, per = last.rates(last.pivot), settled_per(last.counts, last.generation_time, per)
    days = last.unit(per)[0]
    mean, variance = rates.mean * days, (rates.sd * days) ** 2
    status = with_relabelled(last, rates.status, last.pivot)
    for earlier, later, name in zip(models, models[1:], links, strict=False):
        step, column = earlier.rates(earlier.pivot), _link(earlier, later, name)
        rows = step.locations.get_indexer(rates.locations)
        if (rows < 0).all():
            raise DataError(
                f"The results share no location: {listing(step.locations, 3)} against "
                f"{listing(rates.locations, 3)}. Give them the same names."
            )
        linking = with_relabelled(earlier, step.status, earlier.pivot)[rows, column]
        reason = np.where(rows < 0, Status.REFERENCE_ABSENT, linking)
        status = np.where(status == Status.OK, reason[:, None], status)
        days = earlier.unit(per)[0]
        mean = mean + step.mean[rows, column, None] * days
        variance = variance + (step.sd[rows, column, None] * days) ** 2
    band = normal_band(
        np.where(status == Status.OK, mean, np.nan), variance, check_fraction("level", level)
    )
    table = results[-1].summary(per, level).assign(reference=results[0].reference)
    for name, side in zip(("advantage", "lower", "upper"), band, strict=True):
        table[name] = np.exp(np.delete(side, last.pivot, axis=1).ravel())
    table["status"] = status_column(np.delete(status, last.pivot, axis=1))
    table.attrs["reference"] = results[0].reference
    return table


def _link(earlier: Fitted, later: Fitted, name: str | None) -> int:
    others = earlier.counts.variants.drop(earlier.reference)
    # "other" is a different set of variants in each data set, so the name links nothing.
    if name is None and later.reference.casefold() != OTHER:
        name = later.reference if later.reference in others else None
    elif name is None and len(others) == 1 and others[0].casefold() != OTHER:
        name = others[0]
    if name is None or name == earlier.reference:
        raise DataError(
            f"Say with via= which of {listing(others)} in the earlier result is the later one's "
            f"reference, {later.reference!r}. If it is none of them, refit with another reference=."
        )
    return variant_index(earlier.counts, name)


def default_names(results: tuple[Questions, ...]) -> list[str]:
    models = [fitted_of(result).name for result in results]
    return [
        model if models.count(model) == 1 else f"{model} {models[: i + 1].count(model)}"
        for i, model in enumerate(models)
    ]


@with_progress
def compare(
    *results: Any,
    per: str | float = PER_GENERATION,
    level: float = 0.95,
    days: float | None = None,
    dates: Any = None,
    periods: int | None = None,
    names: list[str] | None = None,
) -> pd.DataFrame:
    """Set the advantages, or the forecasts, of several results side by side.

    The table has forecasts if you give `days`, `dates` or `periods`, and otherwise advantages. All
    advantages are put against the first result's reference.

    Parameters
    ----------
    *results : Result or Regression
        Two or more results. A regression is taken at the default values of `Regression.at`.
    per : str or float, default "generation"
        The unit of time of the advantage: "generation", "day", "week", "fortnight", "month",
        "quarter", "year" or a number of days.
    level : float, default 0.95
        The level of the intervals, between 0 and 1.
    days : float, optional
        Compare forecasts for this many days after the first result's last date.
    dates : date or list of dates, optional
        Use these dates in place of `days`. They may lie in the past.
    periods : int, optional
        Forecast this many periods, in place of `days`.
    names : list of str, optional
        A name for each result. By default they are named after their estimators.

    Returns
    -------
    DataFrame
        The columns of `Result.summary` or of `Result.forecast`, with a row for each result, and
        three more.

        - `model` is the result's name.
        - `width_ratio` is the width of its interval divided by that of the first result's. For
          advantages, widths are on the log scale.
        - `interval` is its kind of interval.

    Examples
    --------
    >>> import vgrowth as vg
    >>> counts = vg.datasets.load("alpha")
    >>> paper, careful = vg.fit(counts), vg.fit(counts, cov="small-sample")
    >>> table = vg.compare(paper, careful, names=["paper", "careful"])
    >>> table[["model", "advantage", "lower", "upper"]].round(2)
         model  advantage  lower  upper
    0    paper       1.51   1.50   1.53
    1  careful       1.51   1.44   1.59
    """
    results = as_results(results, per)
    first = results[0]
    names = names or default_names(results)
    if len(set(names)) != len(results):
        raise DataError(f"names must be {len(results)} different names, one for each result.")
    ahead = any(one is not None for one in (days, dates, periods))
    keys = ["location", "date", "variant"] if ahead else ["location", "variant"]
    per = per if ahead else settled_per(first.counts, first.generation_time, per)
    tables = []
    for name, result in zip(names, results, strict=True):
        if ahead:
            when = fitted_of(first).dates(days, dates, periods).unique()
            table = result.forecast(level=level, dates=fitted_of(first).clock.shown(when))
            width = table["upper"] - table["lower"]
        else:
            table = result.summary(per, level, reference=first.reference)
            width = np.log(table["upper"]) - np.log(table["lower"])
        table.insert(len(keys), "model", name)
        tables.append(table.assign(width_ratio=width, interval=fitted_of(result).interval()))
    joined = pd.concat(tables, ignore_index=True)
    base = joined[keys].merge(tables[0], how="left", on=keys)["width_ratio"]
    joined["width_ratio"] /= base.where(base > 0)
    order = np.argsort(joined.groupby(keys, sort=False).ngroup().to_numpy(), kind="stable")
    joined = joined.iloc[order].reset_index(drop=True)
    joined.attrs = {k: v for k, v in tables[0].attrs.items() if k not in ("model", "interval")}
    return joined
