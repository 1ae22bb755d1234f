"""Streams that would mislead: by showing none of the counts' changes, or by their last dates."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float
from scipy.special import xlogy

from .._data.calendar import day_numbers, from_day_numbers
from .._data.labels import moved
from .._results.check import Check
from .streams import Stream, useful_days
from .windows import Windows

# A stream is left out if constant shares fit it this much better than the counts' curves do, in
# units of its own dispersion. A sound stream does so with a chance of at most 2.3%.
_WORSE_DEVIANCE = 4
# A share below this is not expected to show its changes.
_BACKGROUND = 0.005
_ROUNDS = 30
# The last days of a stream are doubted if they alone move a share by this much, on average over the
# locations. It is twice the bound for a batch of the counts, since a stream is there to bring news.
_LAST_DAYS, _MOVED = 3, 0.2


def without_contrary_streams(fitted: Windows, fit: Callable[..., Windows]) -> Windows:
    """The fit with the other streams, and a check for each that was left out."""
    contrary = [one.name for one in fitted.streams if _is_contrary(fitted, one)]
    if not contrary:
        return fitted
    message = (
        "The stream {!r} shows none of the changes that the counts show on the same dates, so the "
        "nowcast leaves it out. Check that its labels and dates mean what the counts' do."
    )
    notes = [*fitted.notes, *(Check("input", None, None, message.format(one)) for one in contrary)]
    rest = [one for one in fitted.streams if one.name not in contrary]
    return fit(fitted.data, streams=rest, notes=notes)


def without_odd_endings(fitted: Windows, fit: Callable[..., Windows]) -> Windows:
    """Doubted days are left out if only one of a stream's locations has them, and else named."""
    for i, stream in enumerate(fitted.streams):
        stream = stream.between(stream.day[0], useful_days(fitted.data)[1])
        streams, end = list(fitted.streams), stream.day[-1]
        streams[i] = stream.between(stream.day[0], end - _LAST_DAYS)
        if not len(streams[i].day):
            continue
        without = fit(fitted.data, streams=streams, notes=fitted.notes)
        every, date = np.arange(len(stream.x)), from_day_numbers(np.array([end]))
        old, new = (np.exp(one.log_shares(every, date))[:, 0].mean(0) for one in (fitted, without))
        if not np.abs(new - old).max() > _MOVED:
            continue
        moved, sites = int((new - old).argmax()), stream.x.any(axis=(1, 2)).sum()
        alone = stream.x[:, stream.day > end - _LAST_DAYS].any(axis=(1, 2)).sum() == 1 < sites
        fate = "One location has them, so the nowcast leaves them out; robust=False keeps them."
        message = (
            f"The last data of the stream {stream.name!r}, up to {fitted.clock.text(date[0])}, "
            f"take {fitted.data.variants[moved]!r} from {new[moved]:.0%} to {old[moved]:.0%} then. "
            f"{fate if alone else 'The nowcast keeps them, so check their dates and source.'}"
        )
        fitted = without if alone else fitted
        fitted.notes = [*fitted.notes, Check("stray", None, None, message)]
    return fitted


def _is_contrary(fitted: Windows, stream: Stream) -> bool:
    day = day_numbers(fitted.data.dates)[fitted.described() & fitted.data.x.any(axis=(0, 2))]
    stream = stream.between(day[0], day[-1])
    if not len(stream.day) or not fitted.window(0).converged:
        return False
    every, y = np.arange(len(stream.x)), stream.x
    shares = np.nan_to_num(np.exp(fitted.described_log_shares(every, from_day_numbers(stream.day))))
    labels = np.arange(y.shape[2]) if stream.counted_as is None else stream.counted_as
    labels = np.broadcast_to(labels, y.shape)
    used = labels == np.arange(y.shape[2])
    constant, following = (
        _at_own_level(y, used * one) for one in (1.0, moved(shares, labels) + _BACKGROUND)
    )
    cells = (constant > 1e-9).sum(axis=2).clip(1) - 1
    pearson = ((y - constant) ** 2 / np.maximum(constant, 1e-9)).sum()
    dispersion = pearson / max(cells.sum() - cells.max(axis=1).sum(), 1)
    gain = 2 * (xlogy(y, constant) - xlogy(y, following)).sum()
    return bool(gain > _WORSE_DEVIANCE * max(dispersion, stream.kind == "sequences"))


def _at_own_level(
    y: Float[np.ndarray, "location period variant"],
    course: Float[np.ndarray, "location period variant"],
) -> Float[np.ndarray, "location period variant"]:
    """The expected data if odds follow this course, by iterative proportional fitting."""
    for axis in (1, 2) * _ROUNDS:
        seen, expected = y.sum(axis=axis, keepdims=True), course.sum(axis=axis, keepdims=True)
        course = course * seen / np.maximum(expected, 1e-300)
    return course
