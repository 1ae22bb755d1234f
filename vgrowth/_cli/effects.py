"""`vgrowth effects`, which ranks features, or predicts new lineages from them."""

from argparse import Namespace
from typing import cast

from .._errors import DataError
from .._nowcast.nowcast import Nowcast
from .._results import display
from .._results.questions import fitted_of
from .outputs import chosen_format, emit, result_of


def effects(arguments: Namespace) -> None:
    if arguments.features is None or arguments.model != "nowcast":
        raise DataError("Effects come from --model nowcast with --features FILE. Give that file.")
    if arguments.weights is not None:
        raise DataError("The locations have their effects in common. Leave out --weights.")
    kind, now = chosen_format(arguments), cast(Nowcast, result_of(arguments))
    # A printed table suits the data. A saved one has the library's default.
    per = arguments.per or (fitted_of(now).suitable() if kind == "table" else "generation")
    if arguments.unseen is None:
        table, what = now.effects(per, arguments.level), "Advantage from each feature"
    else:
        table = now.expected_advantage(arguments.unseen, per, arguments.level)
        what = f"Expected advantage over {now.reference!r}"
    facts = table.attrs
    intervals = f"{display.percent(facts['level'])} {facts['interval']} intervals"
    what += f" per {facts['per']} (1 = none), with {intervals}"
    emit(arguments, kind, table, [display.title(fitted_of(now)), what])
