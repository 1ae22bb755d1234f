"""When a result should not be trusted. The checks are the same for every estimator."""

from collections import Counter
from weakref import WeakKeyDictionary

from ..._errors import warn
from ..check import Check
from ..fitted import Fitted
from .relabelled import relabelled, unexplained
from .scarce import few_sequences, stale
from .shape import misfits_and_strays

_FOUND: WeakKeyDictionary[Fitted, list[Check]] = WeakKeyDictionary()
# Worst first: what can make every number wrong, then some numbers, then what leaves a result
# without numbers, and last what only makes them less sure than they look.
_WORST_FIRST = (
    "input",
    "relabelled",
    "misfit",
    "stray",
    "not_converged",
    "sampling",
    "prior",
    "stale",
    "few_sequences",
    "noise_unmeasured",
)


def _rank(check: Check) -> tuple[bool, int, bool]:
    """Within a kind, one on the whole result leads; the rest come worst first as they are made."""
    kind = _WORST_FIRST.index(check.kind) if check.kind in _WORST_FIRST else len(_WORST_FIRST)
    return not check.grave, kind, not _is_on_all(check)


def _is_on_all(check: Check) -> bool:
    return check.location is None and check.variant is None


def checks_of(fitted: Fitted) -> list[Check]:
    """Each once, worst first."""
    if fitted not in _FOUND:
        found = [
            *(Check("input", None, None, one) for one in fitted.counts.report.cautions),
            *relabelled(fitted),
            *unexplained(fitted, misfits_and_strays(fitted)),
            *stale(fitted),
            *few_sequences(fitted),
            *fitted.own_checks(),
        ]
        _FOUND[fitted] = sorted(dict.fromkeys(found), key=_rank)
    return _FOUND[fitted]


def briefly(checks: list[Check]) -> list[Check]:
    """The worst of each kind, with a count of the rest; and whatever is on the whole result."""
    firsts = {one.kind: one for one in reversed(checks)}
    shown = [one for one in checks if one is firsts[one.kind] or _is_on_all(one)]
    more = Counter(one.kind for one in checks) - Counter(one.kind for one in shown)
    return [
        one._replace(
            message=f"{one.message} checks() (vgrowth checks) has {more[one.kind]:,} more of this "
            "kind."
        )
        if more[one.kind] and one is firsts[one.kind]
        else one
        for one in shown
    ]


def warn_of_checks(fitted: Fitted) -> None:
    for one in briefly(checks_of(fitted)):
        if one.grave:
            warn(one.message)
