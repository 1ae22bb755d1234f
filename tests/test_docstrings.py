"""Every public name explains its arguments and has an example, and the reference lists them all."""

import doctest
import inspect
import re
from functools import cached_property
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot as plt

import vgrowth as vg
from vgrowth._backtest.backtest import Backtest
from vgrowth._bayes.result import Posterior
from vgrowth._cli.arguments import build_parser
from vgrowth._data.markers import Markers
from vgrowth._markers.result import MarkerResult
from vgrowth._mle.own_result import ModelFit
from vgrowth._nowcast.nowcast import Nowcast
from vgrowth._regress.markers import MarkerRegression

DOCS = Path(__file__).resolve().parents[1] / "docs"
NAMED = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (vg, vg.core, vg.datasets)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
CLASSES = [
    *(one for one in NAMED.values() if inspect.isclass(one)),
    *(ModelFit, Posterior, Nowcast, Backtest, Markers, MarkerResult, MarkerRegression),
]


def members(kinds):
    """Each once, under the first class that has it."""
    found = {}
    for owner in CLASSES:
        for name, member in inspect.getmembers(owner):
            function = getattr(member, "fget", getattr(member, "func", member))
            home = getattr(function, "__module__", None) or ""
            if name[0] != "_" and home.startswith("vgrowth") and kinds(member):
                found.setdefault(getattr(member, "__func__", member), (owner, name, member))
    return {f"{owner.__name__}.{name}": member for owner, name, member in found.values()}


METHODS = {
    name: member
    for name, member in members(
        lambda one: inspect.isfunction(one) or inspect.ismethod(one)
    ).items()
    # A refusal's docstring is its error, and only the reader calls Markers.of.
    if member.__name__ != "refuse" and name != "Markers.of"
}
CALLED = {
    **{name: one for name, one in NAMED.items() if not inspect.isclass(one)},
    **{"vgrowth.Model": vg.Model, "vgrowth.Priors": vg.Priors},
    **METHODS,
}
WITH_EXAMPLES = {
    name: one
    for name, one in {"vgrowth": vg, **NAMED, **METHODS}.items()
    if ">>>" in (one.__doc__ or "")
}


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^[\w ]+\n-+\n|\Z)", text, re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", CALLED)
def test_a_docstring_has_the_arguments_the_result_and_an_example(name):
    text = inspect.getdoc(CALLED[name])
    entries = re.findall(r"^(\S.*?)(?: : (.*))?\n    \S", section(text, "Parameters"), re.M)
    described = {one.lstrip("*"): kind for names, kind in entries for one in names.split(", ")}
    parameters = dict(inspect.signature(CALLED[name]).parameters)
    parameters.pop("self", None)
    assert set(described) == set(parameters)
    for one in parameters.values():
        if one.default not in (one.empty, None, ()):
            assert described[one.name].endswith(f"default {one.default!r}".replace("'", '"'))
    assert inspect.isclass(CALLED[name]) or section(text, "Returns")
    assert ">>>" in section(text, "Examples")


def test_every_class_and_property_is_described():
    properties = members(lambda one: isinstance(one, property | cached_property))
    del properties["MarkerResult.idata"]  # It only refuses.
    assert "Posterior.idata" in properties
    assert all(one.__doc__ for one in [*CLASSES, *properties.values()])


def test_the_examples_run(tmp_path, monkeypatch):
    """They are one test, so that one worker compiles their few models once."""
    monkeypatch.chdir(tmp_path)
    runner, failures = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE), []
    with pd.option_context("display.width", 200, "display.max_columns", None):
        for name, one in WITH_EXAMPLES.items():
            example = doctest.DocTestParser().get_doctest(one.__doc__, {}, name, None, 0)
            runner.run(example, out=failures.append)
            plt.close("all")
    assert runner.tries and not failures, "".join(failures)


def test_the_reference_has_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (DOCS / "reference").glob("*.md"))
    assert set(re.findall(r"^\.\. auto\w+:: ([\w.]+)", pages, re.M)) >= set(NAMED)


def test_the_command_reference_has_the_real_commands_and_flags():
    page = (DOCS / "command.md").read_text("utf-8")
    (commands,) = (one.choices for one in build_parser()._actions if one.dest == "command")
    parsers = [build_parser(), *commands.values()]
    flags = {flag for parser in parsers for flag in parser._option_string_actions if flag[1] == "-"}
    assert set(re.findall(r"--\w[\w-]*", page)) == flags
    assert set(re.findall(r"^### (\w+)$", page, re.M)) >= set(commands)
