"""The roles of the columns in a table that is known to hold markers."""

import re

import numpy as np

from ..._errors import DataError
from ..apply.columns import no_variants
from ..apply.percent import MOST
from ..cells import names
from ..cells.numerals import is_missing
from ..questions import Question, each
from . import roles
from .draft import Draft
from .fields import Field, bounds, listed, names_in, upstream
from .splitting import is_stratum
from .totals import TOTAL, sureness

# The words for a marker's presence and absence. "I", for intermediate, is left to the user.
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "present", "positive", "pos", "detected"), 1),
    **dict.fromkeys(("false", "no", "n", "absent", "negative", "neg"), 0),
    **dict.fromkeys(("r", "resistant", "mutant", "mut"), 1),
    **dict.fromkeys(("s", "susceptible", "sensitive", "wild type", "wildtype", "wt"), 0),
}
_ZERO_OR_ONE = re.compile(r"[01](?:[.,]0*)?(?:e[+-]?0+)?")


def is_flag(field: Field) -> bool:
    """Whether most of its first cells say yes or no. The others are then refused, and not lost."""
    cells = [cell.casefold() for cell in field.examples if not is_missing(cell)]
    known = [cell in _FLAGS or bool(_ZERO_OR_ONE.fullmatch(cell)) for cell in cells]
    return not field.about_the_row and 2 * sum(known) > len(known)


def says_marker(field: Field) -> bool:
    words = re.split(r"[\W_]+", field.written.casefold())
    last = words[-2] if words[-1] in ("name", "id") and len(words) > 1 else words[-1]
    return field.kind == "text" and last in names.KNOWN["marker"] and not is_flag(field)


def says_carriers(field: Field) -> bool:
    return field.key.removeprefix("n") in names.KNOWN["carriers"] or field.known_as("count")


def says_assayed(field: Field) -> bool:
    return field.known_as("assayed") or (field.words.only("tests", "count") and field.has("tests"))


def column(draft: Draft) -> None:
    draft.choose("location", draft.matching("location"))
    _refuse_amino_acids(draft)
    if roles.lists_columns(draft):
        return
    worded = [one for one in draft.free("text") if says_marker(one)]
    flags = [one for one in draft.free() if is_flag(one) and not says_carriers(one)]
    if worded:
        draft.choose("variant", sorted(worded, key=lambda one: -len(set(one.examples))))
    elif not flags:
        roles.variant(draft)


def unnamed_column(draft: Draft) -> None:
    """Beside one column of counts, the text that tells rows apart names the markers."""
    counts = draft.named(draft.reading.count) or [
        one for one in draft.free("number") if one not in _totals(draft) and not one.like_share
    ]
    texts = [f for f in draft.splitting(draft.free("text")) if not f.has("place", "id")]
    texts = [one for one in texts if not is_stratum(one) and not is_flag(one)]
    long = draft.reading.count or (len(counts) == 1 and says_carriers(counts[0]))
    if draft.reading.variant is None and long and not roles.lists_columns(draft):
        if len(texts) > 1:
            raise Question("Several columns could name markers.", *each("variant", names_in(texts)))
        draft.choose("variant", texts)
    for one in draft.free("text") if draft.reading.variant else ():
        # Repeats of a sample are summed, but "76T" of two genes is two markers.
        pairs = draft.table[str(draft.reading.variant)].pairs(draft.table[one.name])
        if says_marker(one) and len(dict(pairs)) < len(pairs):
            raise DataError(
                f"A name in {draft.reading.variant!r} comes with more than one {one.name!r}, and "
                "two markers must not be summed. Join the two columns into one, or keep one "
                f"{one.name!r} with where= (--where)."
            )


def _totals(draft: Draft) -> list[Field]:
    """The columns whose names say that they hold the numbers assayed, or else may do so."""
    if draft.reading.total is not None or (draft.reading.count and not draft.reading.variant):
        return draft.named(draft.reading.total)
    whole = [one for one in draft.free("number") if not one.like_share and not one.words.a_variant]
    worded = [f for f in whole if sureness(f.words) and not f.words.rest and not is_flag(f)]
    totals = [one for one in worded if sureness(one.words) >= TOTAL]
    if sure := [one for one in whole if says_assayed(one) or one in totals]:
        return sure
    others = draft.free("number") + draft.named(draft.reading.count, *draft.reading.variants or ())
    return [f for f in worded if any(_holds(f, g) for g in others)]


def _holds(total: Field, count: Field) -> bool:
    return total is not count and bounds(total.values, count.values, MOST)


def _may_be_genotypes(draft: Draft) -> bool:
    """Whether rows may be combinations of the markers, each with its number of samples."""
    reading = draft.reading
    if reading.variant or reading.count or reading.total:
        return False
    numbers = [one for one in draft.free("number") if not is_flag(one)]
    flags = draft.named(*reading.variants or ()) or list(filter(is_flag, draft.free()))
    sized = len(numbers) == 1 and (numbers[0].says_count or numbers[0] in _totals(draft))
    return sized and bool(flags) and all(map(is_flag, flags)) and draft.keys() < len(draft)


def _refuse_amino_acids(draft: Draft) -> None:
    """As N, S, Y and R are also words for yes and no."""
    for one in draft.named(*draft.reading.variants or ()) + draft.free("text"):
        letters = {cell.upper() for cell in one.examples if not is_missing(cell)}
        coded = re.search(r"\d\d", one.name) and all(len(one) == 1 for one in letters)
        answers = letters <= set("YN01") or letters <= set("RSI")
        if coded and not answers and not letters & {*(draft.reading.fill or ())}:
            raise DataError(
                f"{one.name!r} seems to hold amino acids, and it is not plain which is the marker. "
                "Write 1 for the marker and 0 for the others, or leave the column out with ignore= "
                "(--ignore)."
            )


def total(draft: Draft) -> None:
    numbers = [one for one in draft.free("number") if not one.like_share]
    for one in [] if draft.reading.variant or draft.asked.variants else numbers:
        own = [f for f in numbers if f is not one and f.words.rest == one.words.rest]
        if own and one.words.rest and one.has("total", "tests", "sequenced", "count", "samples"):
            raise DataError(
                f"{listed([one, *own])} seem to be one marker's count and its total. Give a row to "
                "each marker and date, with the columns 'marker', 'count' and 'assayed'."
            )
    found, variant = _totals(draft), draft.role("variant")
    if len(found) > 1:
        doubt = f"{listed(found)} may each be the number assayed."
        raise Question(doubt, *each("total", names_in(found)))
    if _may_be_genotypes(draft) and (sizes := found or [f for f in numbers if not is_flag(f)]):
        raise Question(
            f"The markers are all 0 or 1, and a date has several rows, beside {listed(sizes[:1])}.",
            ("each row is a genotype, with that many samples", {"count": sizes[0].name}),
            ("it is the number assayed", {"total": sizes[0].name}),
        )
    draft.choose("total", found)
    labels = list(filter(names.TOTALS_LABEL.fullmatch, variant.labels if variant else ()))
    if labels and draft.reading.total is None:
        draft.set(total=labels[0])
    if variant and (others := [one for one in labels if one != draft.reading.total]):
        draft.set(exclude={variant.name: others})
    given = draft.named(
        draft.reading.variant and draft.reading.count, *draft.reading.variants or ()
    )
    flagged = all(map(is_flag, given)) if given else any(map(is_flag, draft.free()))
    if draft.reading.total is None and not flagged:
        counts = given + numbers
        holding = [f for f in numbers if any(_holds(f, g) for g in counts)]
        raise Question(
            "Markers need the number of samples assayed, and no column is plainly that. Name it "
            "with total= (--total); beside counts with and without the marker, add their sum.",
            *each("total", names_in(holding)),
        )


def counts(draft: Draft) -> None:
    reading = draft.reading
    found = draft.named(reading.count) if reading.variant else draft.named(*reading.variants or ())
    found = found or _candidates(draft)
    if not found:
        raise no_variants(draft.table)
    if reading.variant:
        found = [one for one in found if says_carriers(one)] or found
        if len(found) > 1:
            raise Question(
                "Several columns could hold the counts.", *each("count", names_in(found))
            )
        draft.choose("count", found)
    else:
        draft.set(variants=names_in(found))
    cells = {cell for one in found if one.kind == "text" for cell in one.labels}
    words = sorted(one for one in cells - set(reading.fill or ()) if one.casefold() in _FLAGS)
    if fill := {one: _FLAGS[one.casefold()] for one in words}:
        draft.set(fill=fill)
    if reading.shares or (reading.shares is None and all(one.like_share for one in found)):
        _shares(draft, found)


def _candidates(draft: Draft) -> list[Field]:
    if draft.reading.total is None:
        return [one for one in draft.free("number", "text") if is_flag(one)]
    numbers, total = draft.free("number"), draft.role("total")
    beyond = [f for f in numbers if total and not bounds(total.values, f.values, 1 - MOST)]
    numbers = [one for one in numbers if not (upstream(one.words) and one in beyond)]
    whole = [one for one in numbers if not one.like_share]
    shares = [one for one in numbers if one.like_share]
    return shares if draft.asked.shares and shares else whole or shares


def _shares(draft: Draft, found: list[Field]) -> None:
    above = max(np.nanmax(one.values, initial=0) for one in found) > 1
    if above and not draft.reading.shares and not all(one.says_share for one in found):
        answers = ("they are percentages", {"shares": True}), ("they count", {"shares": False})
        raise Question(f"{listed(found)} hold decimals.", *answers)
    # Fractions are seldom rounded to tenths, but small percentages often are.
    tenths = all(
        np.allclose(np.nan_to_num(one.values).round(1), np.nan_to_num(one.values)) for one in found
    )
    doubtful = tenths or any(one.says_percent for one in found)
    if draft.reading.out_of is None and not above and doubtful:
        scales = ("they are fractions", {"out_of": 1}), ("they are percentages", {"out_of": 100})
        raise Question(f"{listed(found)} may be percentages or fractions.", *scales)
    if draft.reading.out_of is None:
        draft.note(f"Read {listed(found)} as {'percentages' if above else 'fractions'}.")
    draft.set(shares=True, out_of=draft.reading.out_of or (100 if above else 1))
