"""From flags to counts and results."""

import csv
import json
import re
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import datasets
from .._data.cells import other_among
from .._data.counts import Counts, replay
from .._data.origin import Step
from .._errors import DataError
from .._read.reader import read_counts
from .._read.reading import LISTS, Reading
from .arguments import MODEL_FLAGS


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def split(values: list[str] | None) -> list[str] | None:
    """Lists may be parted by spaces or by commas. A backslash keeps a comma in a name."""
    if values is None:
        return None
    parts = (part for value in values for part in value.replace("\\,", "\0").split(","))
    return [part.strip().replace("\0", ",") for part in parts if part.strip()]


def _pair(item: str, flag: str, form: str) -> tuple[str, str]:
    left, equals, right = item.partition("=")
    if not (left and equals):
        raise DataError(f"Write {flag} as {form}, not {item!r}.")
    return left, right


def source(arguments: Namespace) -> Any:
    if (arguments.file is None) == (arguments.dataset is None):
        raise DataError("Give one FILE, before any list of names, or else --dataset alpha.")
    return arguments.file or Path(datasets.__file__).with_name(f"{arguments.dataset}.csv")


def reading(arguments: Namespace) -> dict[str, Any]:
    """The arguments of `read_counts`."""
    options = given(arguments, *Reading.arguments())
    for name in options.keys() & set(LISTS):
        options[name] = split(options[name])
    for name in options.keys() & {"where", "exclude"}:
        items, options[name] = options[name], {}
        for column, value in (_pair(item, f"--{name}", "COLUMN=VALUE") for item in items):
            options[name].setdefault(column, []).append(value)
    for column, _, value in (
        one.partition("=") for one in getattr(arguments, "stream", None) or ()
    ):
        if value and not Path(value).exists() and column not in options.get("where", {}):
            options.setdefault("exclude", {}).setdefault(column, []).append(value)
    if "percent" in options:
        options["percent"] = dict(
            _pair(one, "--percent", "COUNTS=SHARES") for one in options["percent"]
        )
    if "fill" in options:
        options["fill"] = dict(map(_filling, options["fill"]))
    if options.get("out_of", "total") != "total":
        options["out_of"] = int(options["out_of"])
    return options


def _filling(item: str) -> tuple[str, float | None]:
    cell, equals, number = item.rpartition("=")
    with suppress(ValueError):
        if equals:
            return cell, float(number) if number else None
    raise DataError(f"Write --fill as CELL=NUMBER, or as CELL= if it is unknown, not {item!r}.")


def values_at(arguments: Namespace) -> dict[str, Any] | None:
    pairs = (_pair(item, "--at", "COLUMN=VALUE,VALUE") for item in arguments.at or ())
    return {column: split([values]) for column, values in pairs} or None


def days_by_variant(items: list[str], flag: str) -> float | dict[str, float]:
    """One number for all variants, or pairs."""
    parts = split(items) or []
    try:
        if len(parts) == 1 and "=" not in parts[0]:
            return float(parts[0])
        return {name: float(days) for name, days in (part.rsplit("=", 1) for part in parts)}
    except ValueError:
        raise DataError(
            f"Write --{flag} as DAYS or VARIANT=DAYS, not {' '.join(items)!r}."
        ) from None


def _renaming(items: list[str], flag: str) -> dict[str, str]:
    if len(items) > 1 or "=" in items[0]:
        return dict(_pair(item, flag, "OLD=NEW") for item in split(items) or ())
    try:
        content = Path(items[0]).read_text("utf-8-sig")
        if content.lstrip().startswith("{"):
            return dict(json.loads(content))
        rows = csv.reader(content.splitlines(), delimiter="\t" if "\t" in content else ",")
        return {old.strip(): new.strip() for old, new in filter(None, rows)}
    except (OSError, ValueError, csv.Error) as error:
        raise DataError(
            f"Cannot read the names in {items[0]!r}: {error}. Give OLD=NEW, a JSON object, or a "
            "file with an old and a new name on each line."
        ) from None


def _reported(item: str, method: str) -> dict[str, Any]:
    """The date parts the two labels, so that either may hold a colon or an equals sign."""
    if found := re.fullmatch(
        r"(?P<label>.+?)=(?P<date>\d{4}-\d\d-\d\d|[\d.]+)(:(?P<within>.+))?", item
    ):
        return found.groupdict()
    flag = method.replace("_", "-")
    raise DataError(f"Write --{flag} as LABEL=YYYY-MM-DD or LABEL=YYYY-MM-DD:WITHIN, not {item!r}.")


def prepare(counts: Counts, arguments: Namespace) -> Counts:
    # The history of the labels comes first, but for a label that only renaming or lumping makes.
    later = []
    for method in ("first_reported", "last_reported"):
        for item in getattr(arguments, method) or ():
            named = _reported(item, method)
            host = named["within"] or other_among(counts.variants)
            if named["label"] in counts.variants and host in counts.variants:
                counts = getattr(counts, method)(**named)
            else:
                later.append(Step(method, named))
    if arguments.rename_locations:
        counts = counts.rename_locations(
            _renaming(arguments.rename_locations, "--rename-locations")
        )
    if arguments.locations:
        counts = counts.select(locations=split(arguments.locations))
    if arguments.min_sequences is not None:
        counts = counts.drop_thin_locations(arguments.min_sequences)
    if arguments.rename:
        counts = counts.rename(_renaming(arguments.rename, "--rename"))
    if arguments.families:
        counts = counts.families(split(arguments.families) or [], arguments.aliases)
    keep = split(arguments.keep) or []
    if arguments.reference in counts.variants:
        keep.append(arguments.reference)
    if arguments.fold is not None:
        counts = counts.fold_lineages(arguments.fold, arguments.aliases, keep=keep)
    if arguments.lump is not None or (arguments.keep and arguments.fold is None):
        counts = counts.lump(arguments.lump, keep=keep)
    counts = replay(later, counts)
    if arguments.aggregate:
        counts = counts.aggregate(arguments.aggregate)
    return counts.sum_locations() if arguments.sum_locations else counts


def load_counts(arguments: Namespace) -> Counts:
    counts = prepare(read_counts(source(arguments), **reading(arguments)), arguments)
    if arguments.file:
        print(counts.report, file=sys.stderr)
    return counts


def model_options(arguments: Namespace, *more_models: str) -> dict[str, Any]:
    own = [flag for model in (arguments.model, *more_models) for flag in MODEL_FLAGS.get(model, ())]
    for name in given(arguments, *{flag for flags in MODEL_FLAGS.values() for flag in flags}):
        by_descent = arguments.fold is not None or arguments.families
        if name == "aliases" and name not in own and not by_descent:
            raise DataError("--aliases is for --fold N, --families or --model nowcast. Give one.")
        if name not in (*own, "seed", "aliases"):
            models = " or ".join(model for model, flags in MODEL_FLAGS.items() if name in flags)
            flag = f"no-{name}" if getattr(arguments, name) is False else name
            raise DataError(f"--{flag} is for --model {models}. Leave it out, or change the model.")
    options = given(arguments, "reference", "generation_time", *own)
    if items := options.pop("stream", None):
        options["streams"] = dict(
            _stream(arguments, *_pair(one, "--stream", "NAME=FILE")) for one in items
        )
    return options


def _stream(arguments: Namespace, name: str, value: str) -> tuple[str, Counts]:
    """A file, or the main file's rows that have this value. Only its names are prepared."""
    options = given(arguments, "start", "end", "as_of")
    if Path(value).exists():
        counts = read_counts(
            value, end=options.get("end") or options.get("as_of"), start=options.get("start")
        )
    else:
        options = reading(arguments)
        options["where"] = {**options.get("where", {}), name: [value]}
        options["exclude"] = {k: v for k, v in options.pop("exclude", {}).items() if k != name}
        try:
            name, counts = value, read_counts(source(arguments), **options)
        except DataError as error:
            raise DataError(
                f"--stream {name}={value} names no file, and no rows: {error}"
            ) from None
    for method, labels in (("rename_locations", counts.locations), ("rename", counts.variants)):
        if (items := getattr(arguments, method)) and labels.isin(
            names := _renaming(items, method)
        ).any():
            counts = getattr(counts, method)(names)
    return name, counts.sum_locations() if arguments.sum_locations else counts
