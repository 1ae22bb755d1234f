"""The entry point for backtests, and their result."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._data.calendar import months_in
from .._data.cells import clock_of
from .._data.counts import Counts
from .._data.ledger import Ledger
from .._errors import (
    DataError,
    EstimateWarning,
    check_choice,
    check_fraction,
    check_number,
    check_whole,
    listing,
    unknown,
    warn,
)
from .._model import Model
from .._models import estimator
from .._nowcast.streams import streams_known
from .._progress import methods_with_progress, progress, with_progress
from .._result import Result
from .._results import display
from .._results.fitted import Fitted
from .._results.questions import fitted_of
from .._results.setup import reference_index
from .._results.units import horizon
from .history import History, align
from .scoring import score_origin

BASELINE = "recent average"
SCORES = ["absolute_error", "energy", "brier", "coverage"]


@dataclass(frozen=True, eq=False, repr=False)
@methods_with_progress
class Backtest:
    """What `backtest` returns. That function describes the columns of its tables.

    Attributes
    ----------
    scores : DataFrame
        The scores of each model, origin, location and date that had sequences.
    forecasts : DataFrame
        The observed and the forecast share of each variant on those dates.
    estimates : DataFrame
        Each model's advantages at each origin.
    level : float
        The level of the intervals.
    report : object
        What was read, merged and dropped, as in `Counts`.
    """

    scores: pd.DataFrame
    forecasts: pd.DataFrame
    estimates: pd.DataFrame
    level: float
    report: Ledger

    def summary(self, by: str | Sequence[str] | None = "horizon") -> pd.DataFrame:
        """Give each model's mean scores.

        So that the models can be compared, only the locations and dates that all of them forecast
        are scored.

        Parameters
        ----------
        by : str, list of str or None, default "horizon"
            The columns of `scores` to group by, such as "location" or "origin". None gives one row
            for each model.

        Returns
        -------
        DataFrame
            A row for each `model` and group. Lower is better for the first three scores.

            - `absolute_error` is the error of the share. It is averaged over the variants that were
              seen in the last eight weeks known, or in the counts that are scored.
            - `energy` is the energy score of the predicted counts, which judges their spread as
              well as their centre.
            - `brier` is half the mean squared error of the probabilities given to each sequence's
              variant.
            - `coverage` is how often the prediction interval held the count, among the same
              variants as the error. It should be near the intervals' level.
            - `n` is the number of forecasts scored, one for each origin, location and date.
            - `missing` is the number for which this model had no forecast.

        Examples
        --------
        >>> import vgrowth as vg
        >>> tested = vg.backtest(vg.datasets.load("alpha"), "mle", origins="2021-02-22", days=14)
        >>> tested.summary(by=None)[["model", "n", "missing"]]
                    model  n  missing
        0             mle  2        0
        1  recent average  2        0
        """
        keys = ["model", *([] if by is None else [by] if isinstance(by, str) else by)]
        for name in set(keys).difference(self.scores):
            raise unknown("column of scores", name, self.scores)
        table = self.scores.assign(missing=self.scores["energy"].isna())
        shared = ~table.groupby(["origin", "location", "date"])["missing"].transform("any")
        table = table.assign(n=shared, **{name: table[name].where(shared) for name in SCORES})
        how = {**dict.fromkeys(SCORES, "mean"), "n": "sum", "missing": "sum"}
        return table.groupby(keys).agg(how).reset_index()

    def plot(self, score: str = "energy", *, ax: Any = None) -> Any:
        """Draw each model's mean score against the horizon of the forecast.

        Parameters
        ----------
        score : {"energy", "absolute_error", "brier", "coverage"}, default "energy"
            The score to draw, as `summary` describes it.
        ax : matplotlib.axes.Axes, optional
            Draw on these Axes, instead of in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import vgrowth as vg
        >>> tested = vg.backtest(vg.datasets.load("alpha"), "mle", origins="2021-02-22", days=14)
        >>> ax = tested.plot("absolute_error")
        """
        from .._output.comparisons import plot_scores

        return plot_scores(self.summary(), self.level, score, _unit(self) or "day", ax)

    def __repr__(self) -> str:
        ends, notes = self.scores["horizon"], []
        if not _unit(self) and (step := ends.min()) > 7:
            # Months and years vary in length by a few days.
            ends = ends.groupby((ends / step).round()).transform("max")
        elif not _unit(self):
            ends, notes = -(-ends // 7) * 7, ["Each row covers the seven days up to its horizon."]
        table = replace(self, scores=self.scores.assign(horizon=ends)).summary()
        return display.as_text(
            display.View(heading(self, "summary"), display.rounded(table), notes)
        )


def _unit(result: Backtest) -> str:
    """What time is a number of, if it is one."""
    return str(result.scores.attrs.get("unit", ""))


def heading(result: Backtest, table: str) -> list[str]:
    origins, level = result.scores["origin"], display.percent(result.level)
    what = {
        "estimates": f"Advantages per {result.estimates.attrs['per']}, with each model's "
        f"{level} intervals",
        "forecasts": f"Shares, with {level} predictive intervals",
    }
    scores = (
        f"Scores by horizon in {_unit(result) or 'day'}s (lower is better), and coverage of "
        f"{level} predictive intervals"
    )
    shown = "{:g}" if _unit(result) else "{:%Y-%m-%d}"
    span = f"{_unit(result)} {shown.format(origins.min())} to {shown.format(origins.max())}".strip()
    return [f"Backtest from {origins.nunique():,} origins, {span}", what.get(table, scores)]


@with_progress
def backtest(
    counts: Any,
    model: Any = "nowcast",
    *,
    origins: Any = None,
    days: float | None = None,
    periods: int | None = None,
    delay: float = 0,
    window: float | None = None,
    truth: Any = None,
    level: float = 0.95,
    per: str | float = "generation",
    seed: int = 0,
    read: Mapping[str, Any] | None = None,
    prepare: Callable[[Counts], Counts] | None = None,
    **options: Any,
) -> Backtest:
    """Test forecasts on your own data, by refitting at past dates on what was known then.

    Each forecast is scored against the counts that came later. As a baseline, each location's
    recent average shares are scored beside the models.

    Parameters
    ----------
    counts : Counts, path or DataFrame
        The data. If a file or table has dates of submission, or holds several snapshots of the
        data, these say what was known at each origin, and the 32 days up to the origin are scored
        too.
    model : str, Model or list of them, default "nowcast"
        The models to test: "mle" for `fit`, "bayes" for `sample`, "nowcast", or a `Model` of your
        own, which is named "own" in the tables.
    origins : date or list of dates, optional
        The dates to forecast from. By default they are those of the snapshots, or else one a week,
        or one a period if that is longer.
    days : float, optional
        How many days after each origin to score. The default is 28, and at least one period.
    periods : int, optional
        How many periods to score, in place of `days`.
    delay : float, default 0
        The number of days after their date at which counts become known. A week that is dated by
        its Monday is complete after 6.
    window : float, optional
        Fit only this many days, up to the last that was known. By default the models are given all
        that was known. It cannot be used with a `Model`.
    truth : Counts, path or DataFrame, optional
        Score against these counts, such as a hub's oracle file, instead of the latest in `counts`.
    level : float, default 0.95
        The level of the intervals, between 0 and 1.
    per : str or float, default "generation"
        The unit of time of the advantages in the result's `estimates`, as in `Result.summary`.
    seed : int, default 0
        The seed of the random draws.
    read : dict, optional
        Arguments for `read_counts`.
    prepare : callable, optional
        A function from `Counts` to `Counts`, such as ``lambda counts: counts.lump(50)``. It is
        applied to what was known at each origin.
    **options
        Arguments of `fit`, `sample` or `nowcast`, such as `reference`. Each model gets those that
        it takes. Any `streams` are known up to each origin, with no delay. A `Model` is fitted by
        `fit` or, with ``estimator="sample"``, by `sample`.

    Returns
    -------
    Backtest
        Print it, or call its `summary` or `plot`, for the mean scores. It also has the `level`, the
        `report` of the reading, and three tables, each of which starts with `model` and `origin`.

        - `scores` has a row for each `location` and `date` that had sequences, with their number in
          `sequences`. `horizon` is the days, or generations, since the origin. The scores are those
          that `Backtest.summary` describes.
        - `forecasts` has a row for each `variant` too, with the `observed` share, the forecast
          `share`, its prediction interval from `lower` to `upper`, and whether that `covered` the
          count. Ties are split at random.
        - `estimates` has the `Result.summary` of each model at each origin.

    Examples
    --------
    >>> import vgrowth as vg
    >>> tested = vg.backtest(vg.datasets.load("alpha"), "mle", origins="2021-02-22", days=14)
    >>> tested.summary()[["model", "horizon", "absolute_error"]].round(2)
                model  horizon  absolute_error
    0             mle        7            0.00
    1             mle       14            0.01
    2  recent average        7            0.14
    3  recent average       14            0.21
    """
    fitters = _fitters(model, options)
    taken = {name: inspect.signature(fitter).parameters for name, fitter in fitters.items()}
    if not fitters or (
        extra := [key for key in options if all(key not in one for one in taken.values())]
    ):
        raise DataError(
            f"No model chosen takes {listing(extra)}. Leave it out." if fitters else "Name a model."
        )
    level, options = (
        check_fraction("level", level),
        {**options, "seed": check_whole("seed", seed, 0)},
    )
    history = History(counts, read or {}, prepare)
    clock = clock_of(history.final)
    ahead = 0 if days == 0 else horizon(history.final, days, periods, shown=False)
    delay = check_number("delay", delay, zero=True) * clock.days
    window = None if window is None else check_number("window", window) * clock.days
    answers = history if truth is None else History.of_truth(truth, prepare)
    when = (
        history.default_origins()
        if origins is None
        else clock.read(origins, "origins").unique().sort_values()
    )
    own = any(name.startswith("own") for name in fitters)  # Its log odds are against one variant.
    if own and window is not None:
        raise DataError("A window would move t = 1 of your model at each origin. Leave it out.")
    rng, asked, skipped = np.random.default_rng(seed), options.get("reference"), {}
    scores, forecasts, estimates = [], [], []

    with progress("Backtesting", len(when), "origins") as bar, warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)  # `estimates` has each one's status.
        for origin in when:
            bar.update()
            try:
                raw = history.known(origin, delay, window)
                known = history.prepare(raw)
                if not known.x.any() or len(known.variants) < 2:
                    raise DataError("There were no data on two variants.")
            except DataError as error:
                skipped[origin] = str(error)
                continue
            # Keep a reference while it is still seen, so the estimates are comparable.
            if asked is None and not (own and "reference" in options):
                kept = options.get("reference")
                if kept not in known.variants or not known.select(kept).x[:, -4:].any():
                    recent = known.select(start=known.dates[-4:][0]) if kept else known
                    options["reference"] = known.variants[reference_index(recent, None)]
            results: dict[str, Fitted | None] = {}
            for name, fitter in fitters.items():
                given = {key: value for key, value in options.items() if key in taken[name]}
                if "streams" in given:
                    given["streams"] = streams_known(given["streams"], known, origin)
                result = fitter(known, **given)
                results[name] = fitted_of(result)
                estimates.append(_labelled(result.summary(per, level), name, origin))
            if (actual := answers.truth(origin, raw, answers is history)) is None:
                skipped[origin] = "No later counts have the same variants."
                continue
            furthest = _furthest(ahead, known.period)
            span = (
                origin + pd.Timedelta(days=step) for step in (-history.lookback(delay), furthest)
            )
            target = align(history.prepared_alike(actual, raw), known, next(span), next(span))
            for name, one in {**results, BASELINE: None}.items():
                for overall, by_variant in score_origin(one, known, target, level, seed, rng):
                    scores.append(_labelled(overall, name, origin))
                    forecasts.append(_labelled(by_variant, name, origin))
    reasons = " ".join(dict.fromkeys(skipped.values()))[:400]
    if not scores:
        raise DataError(
            f"No origin has both counts before it and counts to score. {reasons} Choose origins "
            "(--origins) within the dates of the counts."
        )
    if skipped:
        warn(f"These origins were not scored: {listing(map(clock.text, skipped))}. {reasons}")
    tables = [pd.concat(parts, ignore_index=True) for parts in (scores, forecasts, estimates)]
    for table in tables if clock.unit else ():
        for name in table.columns.intersection(["origin", "date"]):
            table[name] = clock.shown(table[name])
        if "horizon" in table:
            table["horizon"] = (table["date"] - table["origin"]).round(3)
        table.attrs["unit"] = clock.unit
    tables[2].attrs = {"per": estimates[0].attrs["per"], "level": level}
    return Backtest(tables[0], tables[1], tables[2], level, history.report)


def _fitters(models: Any, options: dict[str, Any]) -> dict[str, Callable[..., Result]]:
    """By the models' names in the tables. This takes "estimator" out of the options."""
    fitters: dict[str, Callable[..., Result]] = {}
    listed = [models] if isinstance(models, str | Model) else list(models)
    own = [one for one in listed if isinstance(one, Model)]
    how = options.pop("estimator", "fit") if own else "fit"
    check_choice("estimator", how, ("fit", "sample"))
    for one in listed:
        if isinstance(one, Model):
            name = "own" if len(own) == 1 else f"own {own.index(one) + 1}"
            fitters[name] = partial(estimator("mle" if how == "fit" else "bayes"), model=one)
        else:
            fitters[one] = estimator(one)
    return fitters


def _furthest(days: float, period: float) -> float:
    """Months and years vary in length, and the next is scored however long it is."""
    return max(1, round(days / period)) * period + 2 if days and months_in(period) else days


def _labelled(table: pd.DataFrame, model: str, origin: pd.Timestamp) -> pd.DataFrame:
    if "date" in table:
        table.insert(2, "horizon", (table["date"] - origin).dt.days)
    table.insert(0, "origin", origin)
    table.insert(0, "model", model)
    return table
