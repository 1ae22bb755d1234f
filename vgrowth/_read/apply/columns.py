"""Check a reading against a table's header, and say what each column was for."""

from collections import Counter
from collections.abc import Mapping

from ..._data.cells import OTHER
from ..._errors import DataError, listing, unknown
from ..cells import names
from ..cells.words import is_unknown
from ..reading import Reading, as_list, remedy
from ..table import Table, key


def lacking(table: Table, what: str, advice: str) -> DataError:
    columns = listing(filter(None, table.written.values()), 12)
    return DataError(f"There is no column of {what} among {columns}. {advice}")


def no_variants(table: Table) -> DataError:
    advice = "Name it with variant= (--variant), or list their columns with variants= (--variants)."
    return lacking(table, "variants", advice)


def vintage_columns(table: Table, reading: Reading) -> list[str]:
    """A hub's `as_of` and `nowcast_date`, unless the reading has another use for them."""
    taken = {*dict(reading.roles(table)), *(reading.ignore or ())}
    order = names.KNOWN["vintage"][:: -1 if reading.by_round else 1]
    return [n for one in order for n in table.header if key(n) == one and n not in taken]


def variant_columns(table: Table, reading: Reading) -> list[str]:
    """Those of a wide table. One such as "Unassigned" is read too, since a total may include it."""
    if reading.variant is not None:
        return []
    # "other" may name the rest of a total.
    listed = [name for name in reading.variants or () if name != OTHER or table.has(name)]
    chosen = list(dict.fromkeys(map(table.spelling, listed)))
    taken = {*chosen, *reading.columns(table), *(reading.ignore or ())}
    return chosen + [n for n in table.header if n not in taken and is_unknown(n, "variant")]


def used_columns(table: Table, reading: Reading) -> list[str]:
    others = [*variant_columns(table, reading), *vintage_columns(table, reading)]
    return list(dict.fromkeys([*reading.columns(table), *others]))


def check_given(table: Table, reading: Reading) -> None:
    """Refuse options that contradict one another."""
    uses = Counter([*(name for name, _ in reading.roles(table)), *(reading.ignore or ())])
    if twice := [name for name, times in uses.items() if times > 1]:
        raise DataError(f"The column {twice[0]!r} is named for two purposes. Use it for one.")
    if reading.count is False and reading.wants_numbers:
        raise DataError("Each row is one sequence, so leave out the options on counts and shares.")
    for name in set(reading.covariates) - {"date", "location"}:
        table.spelling(name)  # This refuses a column that is not there.
    for name, role in reading.roles(table):
        counted = role in ("the variant", "the marker", "the count", "the total")
        if name in reading.covariates and counted:
            raise DataError(f"{name!r} is {role}, so it cannot be a covariate too.")
    if reading.out_of is not None and reading.shares is False and not reading.percent:
        raise DataError("out_of is for shares, but shares is False. Leave out one of them.")


def check_complete(table: Table, reading: Reading) -> None:
    """Refuse a reading that leaves a column without a role, or an option without a use."""
    wide = reading.variant is None
    if reading.date is None:
        raise lacking(table, "dates", "Name it with date= (--date).")
    counted = reading.count is not None and not reading.markers
    if wide and (counted or reading.parent or not reading.variants):
        raise no_variants(table)
    if not wide and reading.count is None:
        raise lacking(table, "counts", f"Give count= (--count), or {remedy(count=False)}.")
    if wide and reading.total is not None and not table.has(reading.total):
        raise unknown("column", reading.total, table.header)
    if (reading.shares or reading.percent) and reading.out_of is None:
        raise DataError("Say what the shares are out of, with out_of= (--out-of): 1, 100 or total.")
    if reading.out_of is not None and not (reading.shares or reading.percent):
        raise DataError(f"out_of is for shares. Give {remedy(shares=True)} too, or leave it out.")
    if reading.percent and (reading.shares or reading.total is not None):
        raise DataError("percent gives the totals of counts, so it cannot go with shares or total.")
    if reading.location_depth is not None and reading.location is None:
        raise lacking(table, "locations", "location_depth needs one: give location= (--location).")
    if reading.tested is not None and reading.cases is None:
        raise lacking(table, "cases", "tested needs one: give cases= (--cases).")
    known = {*used_columns(table, reading), *(reading.ignore or ())}
    if new := [name for name, written in table.written.items() if written and name not in known]:
        raise DataError(
            f"The reading gives no role to {listing(new, 12)}. If the file's columns have changed, "
            "see how it reads now with `vgrowth read FILE`; or list them in ignore= (--ignore)."
        )


def account(table: Table, reading: Reading, why: Mapping[str, str]) -> list[str]:
    """Every column's role. `why` says what a guess took an ignored column for."""
    roles = dict.fromkeys(used_columns(table, reading), "a way to select rows")
    roles |= dict.fromkeys(as_list(reading.sample_id), "a way to tell samples apart")
    roles |= {name: "a covariate" for name in reading.covariates if name in roles}
    roles |= dict(reading.roles(table))
    one_of = "a marker" if reading.markers else "a variant"
    roles |= dict.fromkeys(variant_columns(table, reading), one_of)
    if not (reading.markers or reading.keep_unknown):
        asked = {table.spelling(name) for name in reading.variants or () if table.has(name)}
        unknowns = [name for name in variant_columns(table, reading) if name not in asked]
        roles |= dict.fromkeys(unknowns, "of no known variant")
    used, ignored = dict[str, list[str]](), dict[str, list[str]]()
    for name in table.header:
        if name in roles:
            used.setdefault(roles[name], []).append(name)
        elif table.written[name]:
            ignored.setdefault(why.get(name, "as asked"), []).append(name)
    parts = [
        f"{listing(some, len(some))} {'is' if len(some) == 1 else 'are each'} {role}"
        for role, some in used.items()
    ]
    return [f"Columns: {'; '.join(parts)}."] + [
        f"Ignored the columns {listing(some, len(some))}{reason and f': {reason}'}."
        for reason, some in ignored.items()
    ]
