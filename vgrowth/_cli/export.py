"""The command that writes other people's formats."""

import sys
from argparse import Namespace
from pathlib import Path

from .._data.counts import Counts
from .._data.markers import Markers, not_for_markers
from .._errors import DataError
from .._output import hub, hub_rules
from .._progress import progress
from .._read.files.sources import open_table
from .._read.reading import Reading
from .._results.questions import fitted_of
from .inputs import given, load_counts, reading, source, split
from .outputs import result_of

_CLADE_COLUMNS = ("clade_nextstrain", "Nextstrain_clade")


def export(arguments: Namespace) -> None:
    others = ("days", "weights") if arguments.to == "hub" else ("nowcast_date", "name", "clades")
    for name in given(arguments, *others):
        raise DataError(f"--to {arguments.to} takes no --{name.replace('_', '-')}. Leave it out.")
    if arguments.to == "nextstrain":
        result_of(arguments).to_nextstrain(arguments.output, **given(arguments, "days"))
        written = arguments.output
    else:
        written = _hub(arguments)
    print(f"Wrote {written}", file=sys.stderr)


def _hub(arguments: Namespace) -> Path:
    """Whatever can be refused is, before the fit."""
    clades = arguments.clades and (
        arguments.clades[0] if hub_rules.is_file(arguments.clades[0]) else split(arguments.clades)
    )
    rounds = reading(arguments).get("where", {}).get("nowcast_date", [None])
    date = arguments.nowcast_date or rounds[0]
    day = hub_rules.round_of(
        date or (None if hub_rules.is_named(clades) else arguments.as_of), clades
    )
    listed = clades and hub_rules.read_clades(clades)
    name = hub_rules.DEFAULT_NAME if arguments.name is None else arguments.name
    hub_rules.check_name(name)
    file = hub_rules.file_in(arguments.output, day, name)
    _choose_states(arguments)
    result = result_of(arguments, counts=_as_the_hub_has_them(load_counts(arguments), listed))
    with progress("Writing the submission"):
        hub.submit(fitted_of(result), day, file, name, listed, arguments.seed or 0)
    return file


def _choose_states(arguments: Namespace) -> None:
    """In Nextstrain's line list, which covers the world, the states are the USA's divisions."""
    if arguments.location is not None or arguments.file in (None, "-"):
        return
    with open_table(
        source(arguments), Reading(encoding=arguments.encoding, sheet=arguments.sheet)
    ) as table:
        header = list(table.header)
    if {"country", "division"} <= set(header):
        arguments.location = "division"
        if "country" not in reading(arguments).get("where", {}):
            arguments.where = [*(arguments.where or ()), "country=USA"]
    if arguments.variant is None:
        arguments.variant = next((name for name in _CLADE_COLUMNS if name in header), None)


def _as_the_hub_has_them(counts: Counts, listed: list[str] | None) -> Counts:
    if isinstance(counts, Markers):
        raise not_for_markers("The hub's format", "Use vgrowth forecast instead.")
    codes = hub_rules.location_codes(counts.locations)
    counts = counts.select(locations=codes).rename_locations(codes)
    return counts.rename(hub_rules.clade_names(counts.variants, listed))
