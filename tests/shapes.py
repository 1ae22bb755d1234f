"""Known counts, written in the shapes in which agencies publish them."""

import numpy as np
import pandas as pd

import vgrowth as vg

ROLES = (
    *("date", "place", "variant", "count", "total", "percent", "tests", "age", "parent"),
    *("version", "reported"),
)
LANGUAGES = {
    name: dict(zip(ROLES, words.split("|"), strict=True))
    for name, words in {
        "en": "Week of sampling|NHS board|Lineage name|Number found|Genomes analysed|Percentage|"
        "Tests done|Age band|Parent lineage|Version|Published on",
        "de": "Entnahmedatum|Bundesland|Virusvariante|Anzahl|Gesamtzahl|Anteil|Testungen|"
        "Altersgruppe|Elternlinie|Version|Datenstand",
        "fr": "Date de prélèvement|Département|Lignage|Effectif|Total séquencé|Pourcentage|"
        "Tests réalisés|Classe d'âge|Lignage parent|Version|Mise à jour",
        "es": "Fecha de toma|Provincia|Linaje|Cantidad|Muestras secuenciadas|Porcentaje|Pruebas|"
        "Edad|Linaje padre|Versión|Fecha de informe",
        "da": "Prøvedato|Kommune|Variant|Antal|I alt|Andel|Testede|Aldersgruppe|Forælder|Udgave|"
        "Opdateret",
        "pl": "Data pobrania|Województwo|Wariant|Liczba|Razem|Odsetek|Testy|Wiek|Rodzic|Wersja|"
        "Data raportu",
        "ru": "Дата забора|Область|Линия|Количество|Всего|Доля|Тесты|Возраст|Родитель|Версия|"
        "Дата отчёта",
        "ja": "採取日|都道府県|系統|検出数|合計|割合|検査数|年齢|親系統|版|公表日",
    }.items()
}
VARIANTS = [["Kestrel", "Wren", "Finch"], ["Delta", "Alpha", "Beta"], ["JN.1", "XEC", "KP.3"]]
PLACES = ["Ashford", "Brill", "Corby"]


def truth(rng):
    """Three variants in three places; the first is resident, and one of the others sweeps."""
    periods = rng.integers(6, 16)
    start, end = rng.uniform(-4, -2), rng.uniform(0.5, 3)
    alpha = np.array([start, rng.uniform(-3, -1)]) + rng.normal(0, 0.3, (3, 2))
    return vg.simulate(
        alpha,
        [(end - start) / periods, rng.uniform(-0.1, 0.1)],
        periods=periods,
        sequences=(rng.choice([150, 600, 3000]) * rng.uniform(0.5, 1.5, (3, periods))).round(),
        locations=PLACES,
        variants=VARIANTS[rng.integers(3)],
        seed=rng.integers(1 << 30),
    )


def published(rng, meaningful):
    """A table, and the counts that it holds as `[location, date, variant]`, in any order."""
    counts = truth(rng)
    words = LANGUAGES[rng.choice(list(LANGUAGES))]
    one_place = rng.random() < 0.5
    x = counts.x[:1] if one_place else counts.x
    places, names = PLACES[: len(x)], list(counts.variants)
    written, total = x.copy(), x.sum(axis=2)
    long, hidden = rng.random() < 0.5, rng.random() < 0.5  # Hidden: the resident has no counts.
    percent = rng.random() < 0.4
    has_total = (hidden and not percent) or rng.random() < 0.4
    parents = None
    if hidden:
        written, names = written[..., 1:], names[1:]
    elif long and rng.random() < 0.3:
        written[..., 0] += written[..., 1]
        parents, percent = ["", names[0], ""], False
    # With its name made meaningless, a column of unknowns is a variant to any reader.
    if not percent and (long or meaningful) and rng.random() < 0.3:
        unknown = rng.poisson(total / 5)
        written, names = np.dstack([written, unknown]), [*names, rng.choice(["unk", "Unassigned"])]
        total, parents = total + unknown, parents and [*parents, ""]
    if not one_place and rng.random() < 0.4:
        written, total = (np.concatenate([a, a.sum(axis=0)[None]]) for a in (written, total))
        places = [*places, rng.choice(["Mercia", "Whole country"])]

    index = pd.MultiIndex.from_product([places, counts.dates], names=["place", "date"])
    table = pd.DataFrame(written.reshape(-1, len(names)), index, names).astype(int)
    table["total"] = total.ravel().astype(int)
    if rng.random() < 0.3:
        table["tests"] = (table["total"] * rng.uniform(5, 20, len(table))).astype(int)
    table = table.reset_index()
    header = dict(words)
    if long:
        table = table.melt(table.columns.difference(names), names, "variant", "count")
        if percent:
            table["percent"] = (100 * table["count"] / table["total"]).round(3 + hidden)
        if parents:
            table["parent"] = table["variant"].map(dict(zip(names, parents, strict=True)))
    else:
        for name in names if percent else ():
            share = (100 * table[name] / table["total"]).round(4)
            table.insert(table.columns.get_loc(name) + 1, f"{name} %", share)
            header[f"{name} %"] = f"{name} {words['percent']}"
    if rng.random() < 0.3:
        table.insert(0, "version", 2)
    if rng.random() < 0.3:
        table.insert(0, "reported", "2025-06-02")
    table = table.drop(columns=["total"] * (not has_total) + ["place"] * one_place)
    if long:
        table = table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])]
    if meaningful:
        return table.rename(columns=header), x
    made_up = ["".join(rng.choice(list("bgjqvwxz"), 5)) for _ in table]
    return table.set_axis(made_up, axis=1), x


def outcome(seed, meaningful):
    """One of "right", "refused" and "wrong"."""
    table, x = published(np.random.default_rng([seed, meaningful]), meaningful)
    try:
        counts = vg.read_counts(table)
    except vg.DataError:
        return "refused"
    found, known = (sorted(map(list, one.reshape(-1, one.shape[2]).T)) for one in (counts.x, x))
    return "right" if counts.x.shape == x.shape and found == known else "wrong"
