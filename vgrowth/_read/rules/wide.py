"""The rules on the numbers of a wide table, which has a column for each variant."""

from collections.abc import Iterator

import numpy as np

from ..._errors import DataError
from .. import names
from ..layout import Field, names_of
from ..numerals import is_missing, is_number
from ..remedies import doubt, remedy
from ..words import is_placeholder, is_unknown
from .counts import running_only, says_percent
from .evidence import (
    RUNNING,
    UPSTREAM,
    Evidence,
    bounds,
    describes,
    places_of,
    upstream,
)
from .percent import Implied, implied_total
from .splitting import summed_over
from .totals import choose_total, strength


def variants(evidence: Evidence) -> None:
    layout, roles = evidence.layout, evidence.layout.roles
    if "variant" in roles:
        return
    if "count" in roles or evidence.options.count is False:
        raise layout.lacking("variants", "Name it with variant= (--variant).")
    if evidence.options.total is not None and "total" not in roles:
        layout.give("total", evidence.options.total)
    chosen, pool = layout.wide, _countable(evidence)
    pool = _without_upstream(evidence, pool, len(chosen))
    shares = [one for one in pool if evidence.like_share(one) and one.key not in names.TOTAL]
    whole = [one for one in pool if one not in shares]
    candidates = _named_totals(evidence, whole)
    counts = [one for one in whole if one not in candidates]
    implied = _pair(evidence, chosen or counts, shares, whole)
    shares = [one for one in shares if one not in layout.percents.values()]
    if implied is not None:
        proved = [
            f for f in counts if f not in layout.percents and implied.proves(evidence.numbers(f))
        ]
        candidates, counts = candidates + proved, [one for one in counts if one not in proved]
    if len(chosen) > 1:
        # Listing variants leaves out the rest, unless a column is plainly their total.
        weak = [one for one in candidates if strength(one.words) < 3]
        candidates, counts = [one for one in candidates if one not in weak], counts + weak
        if implied is not None and implied.proves(evidence.sum(chosen + counts)):
            shares, implied, layout.percents = [*shares, *layout.percents.values()], None, {}
    if chosen:
        unknown = [one for one in counts if is_unknown(one.name, "variant")]
        layout.set_aside(
            [f for f in counts + shares if f not in unknown], "not among the variants chosen"
        )
        counts = chosen + ([] if evidence.options.keep_unknown else unknown)
    else:
        counts = _with_decimals(evidence, counts, shares)
    if not counts and len(candidates) + ("total" in roles) > 1:
        # "total, count": the smaller is one variant.
        counts = [min(candidates, key=lambda one: np.nansum(evidence.numbers(one)))]
        candidates.remove(counts[0])
        counts = [] if summed_over(evidence) or strength(counts[0].words) > 2 else counts
    if not counts:
        if evidence.aside(RUNNING):
            raise running_only(evidence)
        raise layout.lacking(
            "variants",
            "Name it with variant= (--variant), or list their columns with variants= (--variants).",
        )
    layout.wide = [layout.fields[layout.table.only(one.position)] for one in counts]
    if candidates or implied is not None:
        values = np.nan_to_num(np.column_stack([evidence.numbers(one) for one in counts]))
        summed = values.sum(axis=1)
        # A total need not hold the sum of shares, or of columns that include one another.
        if not any(bounds(evidence.numbers(one), summed, 0.9) for one in candidates):
            summed = values.max(axis=1) * (0 if all(map(evidence.like_share, counts)) else 1)
        labels = [one.words for one in counts]
        choose_total(evidence, candidates, summed, implied, np.arange(len(summed)), labels)
    if not chosen:
        _above_the_total(evidence)
        _unlike_the_rest(evidence)
        _refuse_unnamed(evidence)


def _countable(evidence: Evidence) -> list[Field]:
    """One number is enough: a variant's column must not be ignored because of its bad cells."""
    texts = summed_over(evidence)
    return [
        one
        for one in evidence.free("number", "text", "empty")
        if (
            any(map(is_number, one.examples))
            or all(map(is_missing, one.examples))
            or _censored(one)
        )
        and not describes(one)
        and not (one in texts and not any(cell[0] in "<≤" for cell in one.examples))
    ]


def _censored(field: Field) -> bool:
    """Cells such as "<5" or "12 (3%)", under a variant's name."""
    return field.words.a_variant and all(any(map(str.isdigit, cell)) for cell in field.examples)


def _without_upstream(evidence: Evidence, pool: list[Field], chosen: int) -> list[Field]:
    """A word such as "cases" may be only the unit of the variants' columns, as in "Wren cases"."""
    layout, notes = evidence.layout, evidence.rows.notes
    found = [one for one in pool if upstream(one.words) and not one.words.a_variant]
    rest = [one for one in pool if one not in found and not strength(one.words)]
    named = [one for one in rest if one.words.has("named") and not upstream(one.words)]
    unit = [
        one
        for one in found
        if (one.words.rest or one.words.has("variant")) and not one.words.has("tests", "submitted")
    ]
    if (
        not chosen
        and not named
        and (len(unit) > 1 or len(rest) < 2 or any(upstream(f.words) for f in rest))
    ):
        others = evidence.sum(rest)
        if len(unit) != 1 or not rest or not bounds(evidence.numbers(unit[0]), others):
            found = [one for one in found if one not in unit]
    if found:
        found += [one for one in rest if one.words.has("negative") and not one.words.a_variant]
    if "cases" not in layout.roles and evidence.options.cases is None:
        for role, word in (("cases", "cases"), ("tested", "tests")):
            plain = [one for one in found if one.words.only(word, "count")]
            if len(plain) == 1 and (role == "cases" or "cases" in layout.roles):
                layout.recognise(role, plain, notes)
    layout.set_aside([f for f in found if f in layout.free()], UPSTREAM)
    return [one for one in pool if one not in found]


def _named_totals(evidence: Evidence, whole: list[Field]) -> list[Field]:
    """A name that says more, such as "total Wren", must bound the others and be unlike them."""
    plain = [one for one in whole if strength(one.words) and not one.words.rest]
    subtotals = [one for one in plain if one.words.has("variant")]
    plain = [one for one in plain if one not in subtotals]
    rest = [one for one in whole + evidence.layout.wide if one not in plain]
    for field in (one for one in rest if strength(one.words) and one in whole):
        others = [one for one in rest if one is not field]
        alike = others and all(
            one.words.has("total", "sequenced") and one.words.rest for one in others
        )
        summed = evidence.sum(others)
        if not (alike and field.words.rest) and bounds(evidence.numbers(field), summed, 0.9):
            plain.append(field)
    return plain


def _pairings(
    counts: list[Field], shares: list[Field]
) -> Iterator[tuple[dict[Field, Field], bool]]:
    """Ways to match shares to counts, and whether the names vouch for each."""
    by_rest = {(one.words.rest, one.words.has("lump", "wild")): one for one in counts}
    named = {
        by_rest[stem]: one
        for one in shares
        if (stem := (one.words.rest, one.words.has("lump", "wild"))) in by_rest
        and not one.words.has("sequenced", "cases", "tests")
    }
    if named:
        yield named, True
    by_position = {one.position: one for one in counts}
    offsets = {share.position - one.position for share in shares[:3] for one in counts}
    found = [
        {by_position[s.position - n]: s for s in shares if s.position - n in by_position}
        for n in sorted(offsets, key=lambda n: (abs(n), -n))
    ]
    yield from ((pairs, False) for pairs in sorted(found, key=len, reverse=True))


def _pair(
    evidence: Evidence, counts: list[Field], shares: list[Field], whole: list[Field]
) -> Implied | None:
    """Match shares to counts where they agree on a total. One pair always does, and proves nothing
    unless the names match or the total is in the table.
    """
    rows, roles = np.arange(len(evidence)), evidence.layout.roles
    for pairs, vouched in _pairings(counts, shares):
        others = [one for one in (*whole, *filter(None, [roles.get("total")])) if one not in pairs]
        columns = [evidence.numbers(one) for one in others]
        columns.append(evidence.sum(counts))
        found = implied_total(
            np.concatenate([evidence.numbers(one) for one in pairs]),
            np.concatenate([evidence.numbers(one) for one in pairs.values()]),
            np.tile(rows, len(pairs)),
            percent=any(map(says_percent, pairs.values())),
            candidates=tuple(columns),
        )
        if found is None:
            continue
        beyond = [
            f for f in evidence.rows.columns if f.kind == "number" and f not in others + counts
        ]
        if any(found.proves(evidence.numbers(one)) for one in beyond if one not in pairs.values()):
            continue  # Shares of the cases, or of the population.
        lone = len(counts) == 1 and all(s.words.only("share") for s in pairs.values())
        proved = any(map(found.proves, columns))
        if vouched or lone or (len(evidence) > 2 and (len(pairs) > 1 or proved)):
            evidence.layout.percents = pairs
            return found
    return None


def _with_decimals(evidence: Evidence, counts: list[Field], shares: list[Field]) -> list[Field]:
    """The variants, where some columns hold shares or decimals that no count explains."""
    layout = evidence.layout
    worded = [one for one in shares if one.words.has("share")]
    plain = [one for one in shares if one not in worded]
    if not shares and not any(map(evidence.has_decimals, counts)):
        return counts
    values = np.concatenate([np.empty(0), *map(evidence.numbers, counts)])
    surely_counts = np.nanmax(values, initial=0) > 100 or np.count_nonzero(values > 0) > 5
    if not surely_counts and not (counts and worded and not plain):
        # A share that is whole by chance.
        fields = counts + plain if plain else [one for one in worded if not upstream(one.words)]
        layout.set_aside([one for one in worded if one not in fields], "they are other shares")
        signed = [one for one in plain if evidence.is_share(one)]
        if not (signed and np.nansum(values)):
            return sorted(fields or counts, key=lambda one: one.position)
    layout.set_aside(worded, "they are shares, beside counts")
    if signed := [one for one in plain if evidence.is_share(one)]:
        raise DataError(
            f"{names_of(signed)} hold percentages, but the other columns do not. If they are no "
            f"variants, give {remedy(ignore=[one.name for one in signed])}."
        )
    counts = sorted(counts + plain, key=lambda one: one.position)
    decimals = [one for one in counts if evidence.has_decimals(one)]
    odd = [
        one
        for one in decimals
        if evidence.unvouched(one) and (evidence.wordless or places_of(evidence.numbers(one)) < 3)
    ]
    if odd and len(decimals) < len(counts):
        whole = [one for one in counts if one not in decimals]
        if len(whole) == 1 and "total" not in layout.roles and not strength(whole[0].words):
            first = (
                f"they are shares of {whole[0].name!r}",
                {"total": whole[0].name, "shares": True},
            )
        else:
            first = ("they are no variants", {"ignore": [one.name for one in odd]})
        raise doubt(
            f"{names_of(odd)} hold decimals, while {names_of(whole[:4])} are whole numbers.",
            first,
            ("all count sequences", {"variants": [one.name for one in counts], "shares": False}),
        )
    return counts


def _above_the_total(evidence: Evidence) -> None:
    """Beside a total, a column is no variant if it exceeds it, or if the rest make it up."""
    layout = evidence.layout
    if "total" not in layout.roles or any(map(evidence.like_share, layout.wide)):
        return
    total = evidence.numbers(layout.roles["total"])
    values = {one: np.nan_to_num(evidence.numbers(one)) for one in layout.wide}
    summed = evidence.sum(layout.wide)
    if len(total) < 3 or bounds(total, summed, 0.5) or np.max(summed) <= 101:
        return
    unnamed = [one for one in layout.wide if not one.words.a_variant]
    extra = [one for one in unnamed if not bounds(total, values[one], 0.2)]
    extra = extra or [f for f in unnamed if np.allclose(summed - values[f], total)][:1]
    if extra and len(extra) < len(layout.wide):
        layout.set_aside(extra, "they do not fit within the total")
        layout.wide = [one for one in layout.wide if one not in extra]


def _unlike_the_rest(evidence: Evidence) -> None:
    """A column with no variant's name that never changes, or stands among named ones."""
    layout = evidence.layout
    odd = [f for f in layout.wide if evidence.unvouched(f) and not is_unknown(f.name, "variant")]
    if (
        not odd
        or len(layout.wide) + ("total" in layout.roles) < (2 if evidence.wordless else 3)
        or len(evidence.rows.dates()[1]) < 4
    ):
        return
    places = evidence.rows.locations()[0].astype(np.int64)
    summed = evidence.sum(layout.wide)
    still = []
    for field in odd:
        values = evidence.numbers(field)
        if np.nansum(values) and evidence.is_level(field, places):
            huge = bounds(values, 5 * (summed - values))
            alone = len(odd) == 1 or (layout.percents and field not in layout.percents)
            if huge or alone or evidence.wordless or is_placeholder(field.name):
                raise doubt(
                    f"{field.name!r} does not change from one date to the next.",
                    ("it describes the row", {"ignore": [field.name]}),
                    ("it is a variant", {"variants": [one.name for one in layout.wide]}),
                )
            still.append(field)
    named = [one for one in layout.wide if one.words.a_variant or (layout.keys and one not in odd)]
    if odd := odd if len(named) >= max(2, len(odd)) else still:
        evidence.rows.cautions.append(
            f"{names_of(odd)} were read as variants, though neither name nor numbers vouch "
            f"for them. If they are none, give {remedy(ignore=[one.name for one in odd])}."
        )


def _refuse_unnamed(evidence: Evidence) -> None:
    for one in evidence.layout.fields[1:]:
        if not one.name and one.kind == "number" and one not in evidence.layout.used():
            raise DataError(
                f"Column {one.position + 1} has numbers but no name. Name it, or remove it."
            )
