"""When a result should not be trusted. The checks are the same for every estimator."""

from collections import Counter
from weakref import WeakKeyDictionary

from ..._errors import warn
from ..check import Check
from ..fitted import Fitted
from .scarce import few_sequences, stale
from .shape import misfits_and_strays

_FOUND: WeakKeyDictionary[Fitted, list[Check]] = WeakKeyDictionary()


def checks_of(fitted: Fitted) -> list[Check]:
    if fitted not in _FOUND:
        read = [Check("input", None, None, one) for one in fitted.counts.report.cautions]
        _FOUND[fitted] = [
            *read,
            *misfits_and_strays(fitted),
            *stale(fitted),
            *few_sequences(fitted),
            *fitted.own_checks(),
        ]
    return _FOUND[fitted]


def briefly(checks: list[Check]) -> list[str]:
    """The first of each kind, with a count of the rest; and whatever is on the whole result."""
    firsts: dict[str | Check, Check] = {}
    kinds = [one.kind if one.location or one.variant else one for one in checks]
    for kind, one in zip(kinds, checks, strict=True):
        firsts.setdefault(kind, one)
    more = {kind: n - 1 for kind, n in Counter(kinds).items()}
    return [
        f"{one.message} checks() (vgrowth checks) has {more[kind]:,} more of this kind."
        if more[kind]
        else one.message
        for kind, one in firsts.items()
    ]


def warn_of_checks(fitted: Fitted) -> None:
    for message in briefly([one for one in checks_of(fitted) if one.grave]):
        warn(message)
