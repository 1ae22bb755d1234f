"""Empty cells before a label is tracked or after it is retired, and where its sequences lay."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from ..._data.cells import other_among
from ..._data.counts import Counts
from ..._data.labels import NOWHERE, joined, with_history
from ..._data.pango import ancestors_among
from ..reading import remedy
from .sheet import Sheet

# A label that starts or ends with this share and so many sequences did not grow there from none.
_SIZEABLE_SHARE, _SIZEABLE_COUNT = 0.05, 10
# Shares are compared over this many days on each side of the change, to take in every weekday.
_NEAR_DAYS = 7
_MOST_OF_IT = 0.75


def untracked(sheet: Sheet) -> Bool[np.ndarray, "sample label"]:
    """The empty cells before a label's first number in their location, or after its last."""
    written = ~sheet.blank if sheet.written is None else sheet.written
    sample, label = np.nonzero(written)
    first, last = (
        np.full((len(sheet.locations), len(sheet.labels)), day) for day in (len(sheet.dates), -1)
    )
    np.minimum.at(first, (sheet.place[sample], label), sheet.day[sample])
    np.maximum.at(last, (sheet.place[sample], label), sheet.day[sample])
    outside = (sheet.day[:, None] < first[sheet.place]) | (sheet.day[:, None] > last[sheet.place])
    return sheet.blank & outside


def only_untracked(sheet: Sheet) -> bool:
    """Whether every empty cell is such a one, and a label is sizeable on the date next to them."""
    if (sheet.blank != untracked(sheet)).any():
        return False
    order = np.lexsort((sheet.day, sheet.place))
    x, blank = sheet.x[order], sheet.blank[order]
    edge = (blank[1:] != blank[:-1]) & (np.diff(sheet.place[order]) == 0)[:, None]
    large = (x >= _SIZEABLE_SHARE * sheet.sums[order, None]) & (
        (x >= _SIZEABLE_COUNT) | (x % 1 > 0)
    )
    return bool((edge & (large[1:] | large[:-1])).any())


def with_untracked(counts: Counts, sheet: Sheet) -> Counts:
    """The counts, with each label that is still blank in the sheet put within another."""
    if not sheet.blank.any():
        return counts
    sample, label = np.nonzero(sheet.blank)
    blank, has_room = np.zeros((2, *counts.x.shape), bool)
    cells = sheet.place[sample], sheet.day[sample], label
    blank[cells] = True
    has_room[tuple(one[~sheet.full[sample]] for one in cells)] = True
    hosts, report = np.zeros(counts.x.shape, np.int32) + np.arange(len(sheet.labels)), counts.report
    for variant in np.unique(label):
        early = counts.x[..., variant].cumsum(axis=1) == 0
        for method, side, way in (("first", early, 1), ("last", ~early, -1)):
            if not (run := blank[..., variant] & side).any():
                continue
            before, after = _shares_beside(counts.x[:, ::way], run[:, ::way], counts.period)
            host = _host(sheet.labels, variant, before, after, has_room[run, variant].any())
            if host != variant:
                hosts[run, variant] = host
                report = report.noting(_note(counts, variant, host, method))
    history = joined(hosts.shape, np.nonzero(blank), hosts[blank])
    return with_history(replace(counts, report=report), history)


def _shares_beside(
    x: Float[np.ndarray, "location period variant"],
    run: Bool[np.ndarray, "location period"],
    period: float,
) -> list[Float[np.ndarray, "variant"]]:
    """The shares at the end of a run of blanks, and just after it, where there is an after."""
    ended = np.flip(np.flip(run, 1).cumsum(axis=1), 1)
    after = (ended == 0) & x.any(axis=2) & run.any(axis=1, keepdims=True)
    near = max(1, round(_NEAR_DAYS / period))
    before = run & (ended <= near) & after.any(axis=1, keepdims=True)
    sums = (x[side].sum(axis=0) for side in (before, after & (after.cumsum(axis=1) <= near)))
    return [one / max(one.sum(), 1e-300) for one in sums]


def _host(
    labels: list[str],
    variant: int,
    before: Float[np.ndarray, "variant"],
    after: Float[np.ndarray, "variant"],
    has_room: bool,
) -> int:
    """Its parent if the data bear that out; else "other", the label that gave way, or none.

    Without room for it in the totals, its blanks are zeros unless a label plainly gave way to it.
    """
    share, other = after[variant], other_among(labels)
    relatives = ancestors_among(labels[variant], labels)
    rest = [other] * (other in labels and other != labels[variant])
    if not has_room and share < _SIZEABLE_SHARE:
        return variant
    candidates = [labels.index(one) for one in relatives + rest]
    # An unrelated label is taken only if it lost about what this one gained.
    if share >= _SIZEABLE_SHARE and (lost := before - after).max() > share * _MOST_OF_IT:
        candidates.append(int(lost.argmax()))
    for host in candidates:
        # Its share before, if it held the label, if another label did, and if none did.
        held, *otherwise = after[host] + share, after[host], after[host] / max(1 - share, 1e-9)
        gain = min(abs(before[host] - one) for one in otherwise) - abs(before[host] - held)
        if before[host] > 0 and gain > (-1e-9 if has_room else 1e-9):
            return host
    if not has_room:
        return variant
    return labels.index(other) if rest else NOWHERE


def _note(counts: Counts, variant: int, host: int, method: str) -> str:
    when = "until it is first" if method == "first" else "after it is last"
    taken = "not measured" if host == NOWHERE else f"counted within {counts.variants[host]!r}"
    return (
        f"{counts.variants[variant]!r} is empty {when} reported, and was taken as {taken} then. "
        f"{method}_reported (--{method}-reported) puts it within another label; if an empty cell "
        f"means none, give {remedy(fill={'': 0})}."
    )
