"""The command's flags. Nothing heavy is imported here, so that --help is instant."""

import argparse
from typing import Any

from .. import __version__

# Flags with no default here take the library's.
MODEL_FLAGS = {
    "mle": ("cov", "bandwidth", "kernel", "method", "penalty", "pool", "overdispersion", "floor"),
    "bayes": ("overdispersion", "pool", "draws", "chains", "seed", "method", "autocorrelation"),
    "nowcast": ("aliases", "parents", "features", "floor", "stream", "robust"),
}


def _add(group: Any, flags: str, about: str, metavar: str | None = None, **more: Any) -> None:
    group.add_argument(
        *flags.split(), help=about, **({"metavar": metavar} if metavar else {}), **more
    )


def _switch(group: Any, flag: str, about: str, dest: str, value: object) -> None:
    _add(group, flag, about, action="store_const", dest=dest, const=value)


def _list(group: Any, flag: str, about: str, metavar: str = "NAME") -> None:
    _add(group, flag, about, metavar, nargs="+", action="extend")


def _per(group: Any) -> None:
    units = "generation, day, week, fortnight, month, quarter, year or a number of days"
    _add(group, "--per", f"the advantage's unit: {units}", "UNIT")


def _scale(group: Any) -> None:
    about = "log gives the selection coefficient (ratio)"
    _add(group, "--scale", about, choices=("ratio", "log"), default="ratio")


def _horizon(group: Any, what: str) -> None:
    _add(group, "--days", f"how far {what} (28)", "N", type=float)
    _add(group, "--periods", "the same in periods", "N", type=int)


def _reading(parser: argparse.ArgumentParser) -> Any:
    _add(parser, "file", "the counts; - for standard input", "FILE", nargs="?")
    _add(
        parser, "--dataset", "a Danish table from the paper", choices=("alpha", "delta", "omicron")
    )
    group = parser.add_argument_group("reading, where the file is not understood as it is")
    _add(
        group, "--date", "the column of dates; repeat it for year, week", "COLUMN", action="append"
    )
    for name, what in {
        "variant": "variants",
        "count": "counts",
        "location": "locations",
        "total": "all sequences; the remainder is 'other'",
        "parent": "each lineage's parent",
        "tested": "tests done",
        "submitted": "dates of submission",
    }.items():
        _add(group, f"--{name}", f"the column of {what}", "COLUMN")
    _switch(group, "--line-list", "each row is one sequence", "count", False)
    _add(group, "--cases", "the column of cases, or a second file", "COLUMN|FILE")
    _list(group, "--ignore", "columns to give no role", "COLUMN")
    for flag, about in {
        "--shares": "whether the numbers are shares",
        "--nested": "whether a lineage's count includes its children's",
        "--cumulative": "whether the counts are running totals",
        "--markers": "whether each label is x of its own n, and no rival of the others",
    }.items():
        _add(group, flag, about, action=argparse.BooleanOptionalAction)
    _add(group, "--out-of", "what shares are out of", choices=("1", "100", "total"))
    _add(group, "--percent", "shares that give the total", "COUNTS=SHARES", action="append")
    _list(group, "--sample-id", "the columns that tell samples apart", "COLUMN")
    _add(group, "--fill", "what a cell such as <5 stands for", "CELL=NUMBER", action="append")
    _list(group, "--fill-down", "columns where a blank means the cell above", "COLUMN")
    _switch(group, "--no-guess", "refuse any column that has no role", "guess", False)
    _switch(group, "--keep-unknown", "keep labels such as 'Unassigned'", "keep_unknown", True)
    _switch(group, "--exact-labels", "keep apart 'Delta' and 'delta'", "exact_labels", True)
    _add(group, "--samples", "Freyja: each sample's name, date and site", "FILE")
    _add(group, "--min-coverage", "Freyja: keep samples with more coverage", "PERCENT", type=float)
    _add(group, "--where", "keep these rows; may be repeated", "COLUMN=VALUE", action="append")
    _add(group, "--exclude", "leave out these rows", "COLUMN=VALUE", action="append")
    _add(group, "--year", "of the first date, where the file has none", "YEAR", type=int)
    _add(
        group,
        "--period",
        "day, week, month, quarter, year or a number of days; or generation or passage",
        "LENGTH",
    )
    _add(group, "--origin", "the date of period number 1", "DATE")
    _switch(group, "--dayfirst", "01/02/2023 is 1 February", "dayfirst", True)
    _switch(group, "--monthfirst", "01/02/2023 is 2 January", "dayfirst", False)
    _add(group, "--date-format", "a strptime pattern", "PATTERN")
    _add(group, "--weeks", "how weeks are numbered (iso; cdc for MMWR)", choices=("iso", "cdc"))
    _add(group, "--location-depth", "cut 'Europe / Denmark / Zealand' to N parts", "N", type=int)
    _add(group, "--decimal", "the decimal mark: . or ,", "MARK")
    _add(group, "--encoding", "of a text file", "NAME")
    _add(group, "--sheet", "of a workbook; repeat it to stack several", "NAME", action="append")

    group = parser.add_argument_group("preparation, in this order")
    _add(group, "--as-of", "keep what was known on this date", "DATE")
    _add(group, "--start", "the first date to keep", "DATE")
    _add(group, "--end", "the last date to keep", "DATE")
    _list(group, "--variants", "the variants to keep")
    return group


def _preparation(group: Any) -> None:
    for flag, side in {"--first-reported": "before", "--last-reported": "after"}.items():
        about = f"{side} DATE, LABEL was counted as WITHIN ('other')"
        _list(group, flag, about, "LABEL=DATE[:WITHIN]")
    _list(
        group, "--rename-locations", "rename locations, as --rename does variants", "OLD=NEW|FILE"
    )
    _list(group, "--locations", "the locations to keep")
    _add(group, "--min-sequences", "drop locations with fewer than N sequences", "N", type=float)
    _list(
        group,
        "--rename",
        "rename variants, by pairs or by a two-column CSV or JSON file",
        "OLD=NEW|FILE",
    )
    _list(group, "--families", "sum lineages into these families, such as 'BA.5*'", "FAMILY")
    _add(
        group,
        "--fold",
        "fold Pango lineages with fewer than N sequences into parents",
        "N",
        type=float,
    )
    _add(
        group, "--aliases", "Pango's alias_key.json, for --families, --fold and the nowcast", "FILE"
    )
    _add(group, "--lump", "sum variants with fewer than N sequences into 'other'", "N", type=float)
    _list(group, "--keep", "never fold or lump these; alone, lump all others")
    _add(group, "--aggregate", "sum to longer periods", choices=("week", "month"))
    _add(group, "--sum-locations", "sum all locations into one", action="store_true")


def _model(parser: argparse.ArgumentParser, default: str) -> None:
    group = parser.add_argument_group("model")
    _add(
        group, "--model", f"the estimator ({default})", choices=tuple(MODEL_FLAGS), default=default
    )
    _add(group, "--reference", "the variant to measure against (the commonest early on)", "V")
    _add(group, "--generation-time", "in days (4.7)", "DAYS", type=float)
    _add(group, "--pool", "none; complete (mle) or partial (bayes)", "HOW")
    _add(group, "--method", "newton or optax (mle); auto, nuts or laplace (bayes)", "NAME")
    _add(
        group,
        "--cov",
        "mle: the interval (auto: hac, but never narrower than fisher)",
        choices=("auto", "hac", "white", "fisher", "small-sample"),
    )
    _add(group, "--bandwidth", "mle: the HAC bandwidth in periods (4)", "K", type=float)
    _add(group, "--kernel", "mle: parzen, bartlett or quadratic-spectral (parzen)", "NAME")
    _add(group, "--penalty", "mle: finite estimates under separation", choices=("firth",))
    about = "the Dirichlet-multinomial likelihood (mle: no; bayes: yes)"
    _add(group, "--overdispersion", about, action=argparse.BooleanOptionalAction)
    _switch(
        group, "--floor", "mle, nowcast: fit the share that an absent variant shows", "floor", True
    )
    _switch(group, "--autocorrelation", "bayes: AR(1) noise", "autocorrelation", True)
    _add(group, "--draws", "bayes: for each chain (1000)", "N", type=int)
    _add(group, "--chains", "bayes: how many (4)", "N", type=int)
    _add(group, "--parents", "nowcast: each variant's parent, as JSON or CSV", "FILE")
    about = "nowcast: each variant's mutations or other features, or Nextclade's table"
    _add(group, "--features", about, "FILE")
    about = "nowcast: another series that shares the growth; may be repeated"
    _add(group, "--stream", about, "NAME=FILE|COLUMN=VALUE", action="append")
    _switch(group, "--no-robust", "nowcast: keep an odd batch on the latest dates", "robust", False)
    _add(group, "--seed", "fixes the random draws (0)", "N", type=int)


def _regress(commands: Any) -> None:
    about = "how advantages differ with covariates, and under a survey's design"
    one = commands.add_parser(
        "regress",
        help=about,
        description=about,
        usage="%(prog)s FILE [options]",
        allow_abbrev=False,
    )
    own = one.add_argument_group("regress")
    _reading(one)
    _add(own, "--level", "a formula for the log odds, such as 'region + age'", "FORMULA")
    _add(own, "--growth", "a formula for their growth, such as 'age'", "FORMULA")
    _add(own, "--reference", "the variant to measure against (the commonest early on)", "V")
    _add(own, "--estimator", "maximum likelihood or a posterior (fit)", choices=("fit", "sample"))
    _add(own, "--seed", "fixes a posterior's draws (0)", "N", type=int)
    _add(own, "--weight", "the column of each sequence's weight", "COLUMN")
    _add(own, "--cluster", "the column of clusters", "COLUMN")
    _add(own, "--strata", "the column of strata", "COLUMN")
    intervals = ("auto", "fisher", "hac")
    _add(own, "--cov", "the interval (auto: robust, or by the design)", choices=intervals)
    _add(own, "--bandwidth", "the HAC bandwidth in periods (4)", "K", type=float)
    _add(own, "--generation-time", "in days (4.7)", "DAYS", type=float)
    tables = ("coefficients", "summary", "forecast", "test")
    _add(own, "--table", "which table to give (coefficients)", choices=tables, default=tables[0])
    _add(
        own,
        "--at",
        "covariates' values for the table; may be repeated",
        "COLUMN=V,V",
        action="append",
    )
    _per(own)
    _scale(own)
    _horizon(own, "to forecast")
    _add(own, "--confidence", "the level of the intervals (0.95)", "P", type=float, default=0.95)
    _add(own, "--format", "how to print (table)", choices=("table", "csv", "json"))
    _add(own, "--output -o", "write to a .csv, .tsv, .json or .parquet file", "FILE")


def _plan(commands: Any) -> None:
    about = "how soon a new variant would be detected, and shown to be faster"
    one = commands.add_parser("plan", help=about, description=about, allow_abbrev=False)
    _add(one, "--advantage", "the variant's, per week, over all the rest (1.5)", "X", type=float)
    _add(one, "--share", "its share in the first week (0.001)", "P", type=float)
    about = "sequenced each week; give several to compare them (300)"
    _add(one, "--sequences", about, "N", type=int, nargs="+", action="extend")
    _add(one, "--weeks", "how long to follow it (20)", "N", type=int)
    _add(one, "--level", "of the interval that must lie above 1 (0.95)", "P", type=float)
    _add(one, "--figure", "also draw the chances, in a .png, .svg or .pdf file", "FILE")
    _add(one, "--format", "how to print (table)", choices=("table", "csv", "json"))
    _add(one, "--output -o", "write to a .csv, .tsv, .json or .parquet file", "FILE")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vgrowth",
        description="Growth advantages, share forecasts and reproduction numbers of virus "
        "variants.",
        epilog="Try: vgrowth fit --dataset alpha",
    )
    parser.add_argument("--version", action="version", version=f"vgrowth {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str, *, tables: bool = True, model: str = "mle") -> Any:
        one = commands.add_parser(
            name, help=about, description=about, usage="%(prog)s FILE [options]", allow_abbrev=False
        )
        own = one.add_argument_group(name)
        _preparation(_reading(one))
        _model(one, model)
        if name != "backtest":
            _add(own, "--weights", "combine the locations by these weights", "FILE|cases")
        if tables:
            _add(own, "--level", "of the intervals (0.95)", "P", type=float, default=0.95)
            _add(own, "--format", "how to print (table)", choices=("table", "csv", "json"))
            _add(own, "--output -o", "write to a .csv, .tsv, .json or .parquet file", "FILE")
        return own

    about = "show how a file is read, and the flags that pin that; fit nothing"
    one = commands.add_parser(
        "read", help=about, description=about, usage="%(prog)s FILE [options]", allow_abbrev=False
    )
    _add(one, "--output -o", "write a tidy .csv, .tsv, .json or .parquet table", "FILE")
    _preparation(_reading(one))
    one.set_defaults(reference=None)

    own = command("fit", "how much faster each variant spreads")
    _per(own)
    _scale(own)

    command("checks", "what a reader must know before trusting the result")

    own = command("emerging", "the watch-list: what is gaining now", model="nowcast")
    _per(own)
    _add(own, "--by-location", "give each location's own list", action="store_true")

    own = command("effects", "which mutations or other features go with growth", model="nowcast")
    _per(own)
    _add(own, "--unseen", "instead, predict new lineages from these features of theirs", "FILE")

    own = command("forecast", "the share that each variant will have")
    _horizon(own, "beyond the last date")
    _list(own, "--dates", "these dates instead", "DATE")
    _add(own, "--sequences", "cover the share observed among N sequences", "N", type=int)

    own = command("reproduction", "whether each variant grows in absolute terms")
    _add(own, "--R", "the overall R, in place of cases: a number or a file", "R|FILE")
    _add(own, "--load", "a table of viral load, in place of cases", "FILE")
    _list(own, "--dates", "only these dates", "DATE")
    _add(own, "--exponent", "of the adjustment for tests (0.7)", "X", type=float)
    _add(own, "--share", "which share to use (fitted)", choices=("fitted", "observed"))
    _add(own, "--R-sd", "the standard deviation of the overall R", "SD", type=float)
    _add(own, "--generation-time-sd", "that of the mean generation time", "DAYS", type=float)
    _list(own, "--generation-times", "variants' own mean generation times", "VARIANT=DAYS")
    _list(own, "--generation-spread", "the generation interval's deviation", "[VARIANT=]DAYS")
    _switch(own, "--probability", "add the probability that R is above 1", "probability", True)

    own = command("incidence", "each variant's cases, and their total, with a forecast")
    _add(own, "--days", "how far beyond the last cases (28)", "N", type=float, default=28)
    _add(own, "--load", "a table of viral load, in place of cases", "FILE")

    own = command("report", "one HTML page for a reader who is no statistician", tables=False)
    _add(own, "--output -o", "the page to write", "FILE", required=True)
    _add(own, "--title", "the page's heading", "TEXT")
    _add(own, "--load", "a table of viral load, in place of cases", "FILE")
    _add(own, "--R", "the overall R, in place of cases: a number or a file", "R|FILE")
    _add(own, "--exponent", "of the adjustment for tests (0.7)", "X", type=float)

    own = command("backtest", "refit at past dates, and score the forecasts", model="nowcast")
    _list(own, "--origins", "the dates to forecast from (each vintage, or weekly)", "DATE")
    _list(own, "--against", "more models to score beside --model", "MODEL")
    _horizon(own, "beyond each origin to score")
    _add(own, "--delay", "counts become known this late (0)", "DAYS", type=float)
    _add(own, "--window", "fit only the latest days", "DAYS", type=float)
    _add(own, "--truth", "score against these counts, such as a hub's oracle", "FILE")
    _per(own)
    tables = ("summary", "scores", "forecasts", "estimates")
    _add(own, "--table", "which table to give (summary)", choices=tables, default="summary")

    _regress(commands)
    _plan(commands)

    own = command(
        "export", "write Nextstrain's JSON or a hub submission", tables=False, model="nowcast"
    )
    _add(own, "--to", "the format", choices=("nextstrain", "hub"), required=True)
    _add(own, "--output -o", "the file to write; for the hub, or a folder", "PATH", required=True)
    _add(own, "--days", "nextstrain: how far to forecast (28)", "N", type=float)
    _add(own, "--nowcast-date", "hub: the round's Wednesday (that of --clades, or --as-of)", "DATE")
    _add(own, "--name", "hub: for the file's name (vgrowth-nowcast)", "TEAM-MODEL")
    _list(own, "--clades", "hub: the round's JSON file, or its clades", "FILE|NAME")
    return parser
