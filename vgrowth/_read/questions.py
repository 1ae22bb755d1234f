"""Where a table can be read in several ways: try them all, and ask once."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._data.cells import amount, assayed, denominators, early_end, span
from .._data.counts import Counts
from .._errors import DataError, listing
from .reading import Reading, remedy

# A list of readings much longer than this is no help to a reader, and each costs a whole reading.
MOST_REMEDIES = 8
# Each answer may raise another question. No file that was tried needed more than four.
_MOST_QUESTIONS = 6
_VARIANTS_SHOWN = 5

# Anything that has `counts`.
Read = TypeVar("Read")
Answer = tuple[str, dict[str, Any]]
MARKERS: Answer = "they are markers, of which a sample may carry several", {"markers": True}


class Question(DataError):
    """A doubt, with each answer's meaning and options. One answer alone asks to be confirmed."""

    def __init__(self, doubt: str, *answers: Answer) -> None:
        self.doubt, self.answers = doubt, answers[:MOST_REMEDIES]
        hints = [f"if {meaning}, give {remedy(**options)}" for meaning, options in self.answers]
        super().__init__(f"{doubt} So {'; '.join(hints)}." if hints else doubt)


def each(role: str, columns: list[str]) -> list[Answer]:
    """An answer for each column that may have a role."""
    return [(f"{name!r} is the {role}", {role: name}) for name in columns]


def whether(option: str, yes: str, no: str) -> list[Answer]:
    return [(yes, {option: True}), (no, {option: False})]


class _Trial(NamedTuple):
    """The questions that were met, the answers given, and what they led to: a read or an error."""

    questions: tuple[Question, ...]
    meanings: tuple[str, ...]
    reading: Reading
    outcome: Any


def read_or_ask(attempt: Callable[[Reading], Read], asked: Reading) -> Read:
    """What `attempt` reads. If it has a question, every answer is followed to its end.

    A reading that fails on a bad row is not ruled out by that, since it may be the right one.
    """
    try:
        return attempt(asked)
    except Question as question:
        trials = list(_follow(attempt, asked, _Trial((), (), asked, question), MOST_REMEDIES))
    failed = [one for one in trials if isinstance(one.outcome, DataError)]
    standing: list[_Trial] = []
    for trial in trials:
        known = (_same_numbers(trial.outcome.counts, one.outcome.counts) for one in standing)
        if not isinstance(trial.outcome, DataError) and not any(known):
            standing.append(trial)
    if not standing:
        doubts = [one.doubt for one in failed[0].questions]
        raise DataError(" ".join([*doubts, *_failure(failed[0])]))
    if len(standing) == 1 < len(trials) and not failed:
        return standing[0].outcome
    raise _refusal(standing, failed, asked)


def _follow(
    attempt: Callable[[Reading], Any], asked: Reading, trial: _Trial, most: int
) -> Iterator[_Trial]:
    question = trial.outcome
    if not isinstance(question, Question) or len(trial.questions) == _MOST_QUESTIONS:
        yield trial
        return
    # An answer never overrules the user, and must change something.
    given = asked.options().keys() - {"where", "exclude", "ignore", "fill", "date"}
    answers = [
        (meaning, reading)
        for meaning, options in question.answers
        if given.isdisjoint(options)
        and _changes(trial.reading, reading := trial.reading.adding(**options))
    ]
    if not answers:
        yield trial._replace(outcome=DataError(question.doubt))
    for meaning, reading in answers[:most]:
        try:
            outcome = attempt(reading)
        except DataError as error:
            outcome = error
        further = _Trial((*trial.questions, question), (*trial.meanings, meaning), reading, outcome)
        yield from _follow(attempt, asked, further, max(2, math.ceil(most / len(answers))))


def _changes(before: Reading, after: Reading) -> dict[str, Any]:
    old = before.options()
    return {
        name: value
        for name, value in after.options().items()
        if name not in old or (value is not old[name] and value != old[name])
    }


def _same_numbers(a: Counts, b: Counts) -> bool:
    """Whatever the locations are called, and in whatever order they and the variants come."""
    if (
        len(
            {
                (type(one), one.kind, one.x.shape, *sorted(one.variants), *one.dates)
                for one in (a, b)
            }
        )
        > 1
    ):
        return False
    return np.isclose(assayed(a).sum(), assayed(b).sum()) and all(
        np.allclose(np.sort(a.x.sum(axis=over), axis), np.sort(b.x.sum(axis=over), axis))
        for over, axis in ((0, 1), (2, 0))
    )


def _failure(trial: _Trial) -> list[str]:
    supposing = [f"If {' and '.join(trial.meanings)}:"] if trial.meanings else []
    return [*supposing, str(trial.outcome)]


def _refusal(standing: list[_Trial], failed: list[_Trial], asked: Reading) -> DataError:
    doubts = dict.fromkeys(one.doubt for trial in standing for one in trial.questions)
    choose = "Add one of these" if len(standing) > 1 else "To read it so, add this"
    lines = [*doubts, f"{choose}, in Python or (in brackets) to the command:"]
    for trial in standing:
        lines.append(f"  - {'; '.join(trial.meanings)}: {remedy(**_changes(asked, trial.reading))}")
        lines.append(f"      gives {_described(trial.outcome.counts)}")
    lines += [" ".join(_failure(one)) for one in failed[:2]]
    error = DataError("\n".join(lines))
    error.remedies = [one.outcome.counts.reading for one in standing]
    return error


def _described(counts: Counts) -> str:
    sums = counts.x.sum(axis=(0, 1))
    largest = np.argsort(-sums, kind="stable")[:_VARIANTS_SHOWN]
    parts = sums / denominators(counts).sum(axis=(0, 1)).clip(1e-300)
    shares = [f"{counts.variants[i]!r} {parts[i]:.0%}" for i in largest]
    more = f" and {len(sums) - len(largest):,} more" if len(sums) > len(largest) else ""
    places = len(counts.locations)
    where = f"{places:,} locations ({listing(counts.locations, 3)})" if places > 1 else "1 location"
    return (
        f"{amount(counts)}: {', '.join(shares)}{more}; {where}; "
        f"{len(counts.dates):,} dates, {', with '.join([span(counts), *early_end(counts)])}"
    )
