"""The rules on the numbers of a long table, and on those that only describe a row."""

import numpy as np

from ..._errors import DataError
from .. import names
from ..dates import to_index
from ..layout import Field, names_of
from ..remedies import doubt, remedy
from ..words import words_of
from .evidence import (
    DESCRIBE,
    RUNNING,
    UPSTREAM,
    Evidence,
    bounds,
    describes,
    is_fractional,
    upstream,
)
from .percent import implied_total
from .totals import choose_total, strength


def descriptions(evidence: Evidence) -> None:
    layout = evidence.layout
    if weights := [one for one in layout.free("number") if one.words.has("weight")]:
        evidence.rows.cautions.append(f"The weights in {names_of(weights)} were not used.")
    numbers = [] if layout.line_list else evidence.free("number")
    layout.set_aside([one for one in numbers if describes(one)], DESCRIBE)
    layout.set_aside([one for one in numbers if one.words.has("cumulative")], RUNNING)
    numbers = [] if layout.line_list else evidence.free("number")
    needed = (1 if "variant" in layout.roles else 2) - len({"count", "total"} & {*layout.roles})
    for field in numbers:
        unnamed = evidence.unvouched(field) or field.key in ("x", "i", "w")
        unnamed = unnamed and field.key not in names.COUNT and not field.words.has("unknown")
        if unnamed and len(evidence.free("number")) > needed and _is_index(evidence, field):
            layout.set_aside([field], DESCRIBE)


def _is_index(evidence: Evidence, field: Field) -> bool:
    """Whether a column numbers the rows or the dates, or repeats a part of the date."""
    values = evidence.numbers(field)
    first = field.position == 0 and field.key in ("x", "x1", "1", "no", "nr")
    if (first or len(values) > 5) and (np.diff(values) == 1).all():
        return True
    day, dates = evidence.rows.dates()
    by_date = np.zeros(len(dates))
    by_date[day] = values
    if len(dates) < 4 or (by_date[day] != values).any():
        return False
    later = to_index(dates.to_numpy().astype("M8[D]").astype(int) + 1)  # CDC's weeks.
    parts = [
        dates.year,
        dates.month,
        *(one.isocalendar()[name] for one in (dates, later) for name in ("year", "week")),
    ]
    counting = len(dates) > 5 and (np.diff(by_date) == 1).all()
    return counting or any((by_date == np.asarray(part, float)).all() for part in parts)


def count(evidence: Evidence) -> None:
    layout, roles = evidence.layout, evidence.layout.roles
    if "variant" not in roles or "count" in roles:
        return
    if layout.line_list:
        return _check_line_list(evidence)
    numbers = list(dict.fromkeys([*layout.matching(names.COUNT), *evidence.free("number")]))
    if len(numbers) == 1 and numbers[0].key in names.COUNT:
        roles["count"] = layout.fields[layout.table.only(numbers[0].position)]
        return _check_sequence_names(evidence)
    cells = evidence.cells()
    numbers += [roles["cases"]] if "cases" in roles and evidence.options.cases is None else []
    shares = [
        one
        for one in numbers
        if evidence.is_share(one) or (evidence.like_share(one) and not one.words.has("count"))
    ]
    whole = [one for one in numbers if one not in shares and not one.words.has("tests")]
    moving = [one for one in whole if not evidence.is_level(one, cells)]
    if cells.max() + 1 == len(cells) and (len(whole) > 1 or shares):
        # One variant: whatever is named as a total is not its count.
        moving = [one for one in whole if strength(one.words) < 3 and one is not roles.get("cases")]
    # A well-known count may be the same for each variant by chance, but a total holds the rest.
    known = [one for one in whole if one.key in names.COUNT and one not in moving]
    sums = [np.bincount(cells, np.nan_to_num(evidence.numbers(one)))[cells] for one in moving]
    moving += [f for f in known if not any(bounds(evidence.numbers(f), one) for one in sums)]
    if _is_line_list(evidence, moving or shares):
        layout.line_list = True
    elif moving:
        _choose_count(evidence, moving, shares)
    elif shares:
        shares.sort(key=lambda one: (not evidence.is_share(one), evidence.is_level(one, cells)))
        layout.recognise("share", shares, evidence.rows.notes)
    elif evidence.aside(RUNNING):
        raise running_only(evidence)
    else:
        raise _no_counts(evidence, numbers)


def _is_line_list(evidence: Evidence, numbers: list[Field]) -> bool:
    """Where most rows repeat a key, a number is a count or a share only if so named."""
    plain = ("count", "sequenced", "variant", "share", "cases", "samples")
    if not numbers or any(f.key in names.COUNT or f.words.only(*plain) for f in numbers):
        return False
    if 2 * (evidence.keys().max() + 1) > len(evidence):
        return False
    if any(_names_each_row(evidence, one) for one in evidence.layout.free("text")):
        return True
    if evidence.keys(*evidence.splitting(evidence.free("text"))).max() + 1 < len(evidence):
        raise _no_counts(evidence, numbers)
    return False


def running_only(evidence: Evidence) -> DataError:
    return DataError(
        f"{names_of(evidence.aside(RUNNING)[:4])} are running totals. Subtract from each row the "
        "one before it, to give each period's own counts."
    )


def _choose_count(evidence: Evidence, fields: list[Field], shares: list[Field]) -> None:
    layout, cells, numbers = evidence.layout, evidence.cells(), evidence.numbers
    lone = cells.max() + 1 == len(cells)
    if lone and len(fields) > 1:
        fields = [
            f for f in fields if not all(bounds(numbers(f), numbers(g)) for g in fields)
        ] or fields
    known = [one for one in fields if one.key in names.COUNT and one.key != "value"]
    proved = [
        one
        for one in fields
        if not lone
        and any(implied_total(numbers(one), numbers(s), cells, percent=True) for s in shares)
    ]
    worded = [one for one in fields if one.words.has("count", "sequenced", "variant")]
    best = known or proved or [one for one in worded if not upstream(one.words)] or worded
    unique = evidence.keys(*evidence.splitting(evidence.free("text"))).max() + 1 == len(evidence)
    if not best and not (unique and len(evidence) > 3 and not is_fractional(numbers(fields[0]))):
        if not unique and any(_names_each_row(evidence, one) for one in layout.free("text")):
            layout.line_list = True
            return
        raise _no_counts(evidence, fields)
    best = best or fields
    if len(best) > 1 and not known:
        raise doubt(
            "More than one column could hold the counts.",
            *(
                (
                    f"it is {one.name!r}: {np.nansum(numbers(one)):,.0f} sequences",
                    {"count": one.name},
                )
                for one in best
            ),
        )
    if best[0] is layout.roles.get("cases"):
        del layout.roles["cases"]
        layout.roles.pop("tested", None)
    layout.recognise("count", best, evidence.rows.notes)


def _names_each_row(evidence: Evidence, field: Field) -> bool:
    distinct = len(set(field.examples)) == len(field.examples) > 4
    worded = field.key in names.SEQUENCE_ID or field.words.has("id", "samples")
    return distinct and (worded or (len(field.examples) > 30 and not field.words.meanings))


def _no_counts(evidence: Evidence, fields: list[Field]) -> DataError:
    repeated = evidence.keys().max() + 1 < len(evidence)
    fields = [one for one in fields if not (repeated and is_fractional(evidence.numbers(one)))]
    choices = [remedy(count=one.name) for one in fields[:4]]
    advice = f"Name it: {' or '.join(choices)}." if choices else "Name it with count= (--count)."
    if repeated or len(evidence) < 4:
        advice += f" If each row is one sequence, give {remedy(count=False)}."
    return evidence.layout.lacking("counts", advice)


def _check_sequence_names(evidence: Evidence) -> None:
    """A line list may have a column "N" or "number" that counts no sequences."""
    chosen = evidence.layout.roles["count"]
    named = [f for f in evidence.layout.matching(names.SEQUENCE_ID) if _names_each_row(evidence, f)]
    if named and (evidence.numbers(chosen) != 1).any():
        raise doubt(
            f"{named[0].name!r} names one sequence on each row, but {chosen.name!r} is not 1.",
            ("each row is one sequence", {"count": False}),
            (f"{chosen.name!r} counts the sequences", {"count": chosen.name}),
        )


def _check_line_list(evidence: Evidence) -> None:
    """A list that has each variant just once on each date is a table whose counts were not seen."""
    layout = evidence.layout
    rest = [one for one in layout.free("number", "text") if any(map(str.isdigit, one.examples[0]))]
    rest = [one for one in rest if not _names_each_row(evidence, one)]
    if evidence.options.count is False or layout.matching(names.SEQUENCE_ID) or not rest:
        return
    if 6 <= len(evidence) <= 1_000_000 and evidence.keys().max() + 1 == len(evidence):
        cells = evidence.cells().max() + 1
        if len(evidence) >= 1.5 * cells or not evidence.varies(layout.roles["variant"]):
            raise layout.lacking(
                "counts",
                "No variant has two rows on one date, so the rows are hardly single sequences. Add "
                "a column 'count' of plain numbers; or, if they are, give count=False "
                "(--line-list).",
            )


def total(evidence: Evidence) -> None:
    layout, roles = evidence.layout, evidence.layout.roles
    source = roles.get("count") or roles.get("share")
    numbers = evidence.free("number") + [
        f for f in layout.matching(names.TOTAL) if f.kind != "number"
    ]
    if "variant" not in roles or source is None or not numbers:
        return
    cells, values = evidence.cells(), evidence.numbers(source)
    shares = [
        one
        for one in numbers
        if (evidence.like_share(one) and strength(one.words) < 3) or evidence.is_share(one)
    ]
    lone = cells.max() + 1 == len(cells)
    level = [f for f in numbers if f not in shares and (lone or evidence.is_level(f, cells))]
    layout.set_aside([f for f in level if upstream(f.words)], UPSTREAM)
    candidates = [one for one in level if not upstream(one.words)]
    # A well-known total that differs within a date is refused later, with the reason.
    candidates += [f for f in layout.matching(names.TOTAL) if f not in candidates + shares]
    labels = [words_of(label) for label in evidence.labels(roles["variant"])]
    if "share" in roles:
        named = [one for one in candidates if strength(one.words)]
        return choose_total(evidence, named, values * 0 + 1e-9, None, cells, labels[:1])
    largest = np.zeros(cells.max() + 1)
    np.maximum.at(largest, cells, np.nan_to_num(values))
    overlap = "parent" in roles or any(strength(one) > 2 or one.has("unknown") for one in labels)
    summed = largest if overlap else np.bincount(cells, np.nan_to_num(values))
    by_cell = tuple(
        np.bincount(cells, np.nan_to_num(evidence.numbers(f))) / np.bincount(cells) for f in level
    )
    implied = None
    for share in shares:
        percent = says_percent(share)
        found = implied_total(
            values, evidence.numbers(share), cells, percent=percent, candidates=by_cell
        )
        if found is None or (lone and share.words.has("sequenced", "cases", "tests")):
            continue
        if any(
            found.proves(one) for f, one in zip(level, by_cell, strict=True) if f not in candidates
        ):
            continue  # Shares of the cases or the tests.
        implied, layout.percents = found, {source: share}
        break
    choose_total(evidence, candidates, summed[cells], implied, cells, labels)


def says_percent(field: Field) -> bool:
    return any(part in field.key for part in ("perc", "pct", "proz", "proc", "pourc", "porc"))
