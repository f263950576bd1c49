"""Results as tables, and tables as CSV that a spreadsheet will not run."""

import csv
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from projclust_dash.clustering import Assignment, Result, Scan
from projclust_dash.clustering.result import COINCIDENCE_SUBJECTS
from projclust_dash.clustering.scores import contingency, label_levels
from projclust_dash.comparison.agreement import Comparison
from projclust_dash.comparison.baselines import baselines
from projclust_dash.comparison.rivals import RIVALS
from projclust_dash.description.describing import Description
from projclust_dash.description.likeness import has_shifts
from projclust_dash.writing.words import fixed

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")  # noqa: RUF001 (full-width signs work too)
_NUMBER = re.compile(r"[+-]?[0-9]*\.?[0-9]+")


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def to_csv(table: pd.DataFrame) -> str:
    """A table as CSV. Its index is written only if it has a name."""
    if table.index.name is not None:
        table = table.reset_index(allow_duplicates=True)
    safe = table.copy(deep=False)
    texts = []
    for position, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            codes, distinct = pd.factorize(table.iloc[:, position])
            texts += list(distinct)
            safe.isetitem(position, np.array([*map(inert, distinct), ""], dtype=object)[codes])
    # Where the list separator is a semicolon, unquoted text would split into further cells.
    risky = any(re.search(r"[;\t\r]", str(cell)) for cell in (*texts, *table.columns))
    return safe.to_csv(
        index=False,
        header=[inert(name) for name in table.columns],
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL,
    )


def membership_table(result: Result) -> pd.DataFrame:
    """``Result.clusters``, with each subject's label, size and chance of every cluster."""
    dataset, table = result.posterior.dataset, result.clusters()
    if dataset.labels:
        table["label"] = dataset.labels
    table["observations"] = sum(each.counts for each in dataset.outcomes)
    names = [f"p_cluster_{cluster + 1}" for cluster in range(result.k)]
    return pd.concat([table, pd.DataFrame(result.clustering.membership(), columns=names)], axis=1)


def _lower_case_truths(table: pd.DataFrame) -> pd.DataFrame:
    truths = table.select_dtypes(bool)
    return table.assign(**truths.map(lambda value: "true" if value else "false"))


CLASS_TABLES = ("class_fits", "classification", "class_parameters")
BAND_TABLES: dict[str, Callable[[Description], pd.DataFrame]] = {
    "clusters": lambda described: described.result.clusters(),
    "cluster_table": Description.table,
    "cluster_curves": Description.curves,
    "answer_shares": Description.answer_shares,
    "likeness": lambda described: _lower_case_truths(described.likeness()),
    "shifts": Description.shifts,
    "class_fits": lambda described: _lower_case_truths(described.class_fits()),
    "classification": Description.classification,
    "class_parameters": Description.class_parameters,
    "predictors": Description.predictors,
    "endpoints": Description.endpoints,
    "endpoint_differences": Description.endpoint_differences,
    "class_effects": Description.class_effects,
    "survival": Description.survival,
    "incidence": Description.incidence,
    "competing_incidence": Description.competing_incidence,
    "survival_summary": Description.survival_summary,
    "hazard_ratios": Description.hazard_ratios,
    "competing_hazard_ratios": Description.competing_hazard_ratios,
    "hazard_adjustments": Description.hazard_adjustments,
    "dropout": Description.dropout,
    "dropout_curves": Description.dropout_curves,
    "dropout_predictors": Description.dropout_predictors,
    "tests": Description.tests,
    "membership": lambda described: membership_table(described.result),
    "labels": lambda described: label_table(described.result),
    "k_curves": lambda described: k_table(described.result),
    "replicate_means": lambda described: described.result.replicate_means(),
    "coincidence": lambda described: described.result.coincidence().round(5),
}


def band_table(description: Description, name: str) -> pd.DataFrame:
    """One of ``BAND_TABLES``, with further columns for any names and labels of the user's."""
    result, table = description.result, BAND_TABLES[name](description)
    if name in ("labels", "coincidence", "cluster_table"):  # whose headings are the user's text
        return table
    labels = dict(result.naming.labels)
    for key in {"outcome", "predictor", "endpoint"} & set(table.columns):
        if table[key].isin(labels).any():
            table = table.assign(
                **{f"{key}_label": table[key].map(result.posterior.dataset.called)}
            )
    return ((result.classes or result) if name in CLASS_TABLES else result).with_names(table)


def band_tables(description: Description) -> list[str]:
    """Name the entries of ``BAND_TABLES`` that this description has."""
    result, columns = description.result, description.columns
    classes = result.classes
    has_effects = (
        result.way.latent
        and result.outline.has_parameters
        and result.outline.searched.model.by_class
    )
    needs = {
        "answer_shares": any(part.family.answers for part in result.posterior.design.parts),
        "likeness": result.likeness,
        "shifts": has_shifts(result),
        "class_fits": classes,
        "classification": classes,
        "class_parameters": result.outline.has_parameters,
        "predictors": columns.predictors,
        "endpoints": columns.endpoints,
        "endpoint_differences": columns.endpoints,
        "survival": columns.survival,
        "survival_summary": columns.survival,
        **dict.fromkeys(
            ("incidence", "competing_incidence", "competing_hazard_ratios"), columns.competing
        ),
        "hazard_adjustments": columns.adjust and (columns.survival or result.events),
        "class_effects": has_effects,
        "hazard_ratios": columns.survival or result.events,
        **dict.fromkeys(
            ("dropout", "dropout_curves", "dropout_predictors"), description.has_dropout
        ),
        "tests": columns.predictors
        or has_effects
        or columns.endpoints
        or columns.survival
        or description.has_dropout,
        "labels": result.agreement,
        "coincidence": result.posterior.dataset.n_subjects <= COINCIDENCE_SUBJECTS,
    }
    return [name for name in BAND_TABLES if needs.get(name, True)]


def label_table(result: Result) -> pd.DataFrame:
    """How many subjects of each label are in each cluster."""
    dataset = result.posterior.dataset
    names, codes = label_levels(dataset)
    known = codes >= 0
    counts = contingency(codes[known], result.clustering.partition[known], (len(names), result.k))
    columns = result.names if result.naming.names else list(map(str.lower, result.names))
    return pd.DataFrame(counts, pd.Index(names, name=dataset.label_name), columns)


def titled_label_table(result: Result) -> pd.DataFrame:
    """The same as people read it, in the user's words."""
    table, dataset = label_table(result), result.posterior.dataset
    levels = [dataset.level_title(dataset.label_name, name) for name in table.index]
    return table.set_axis(pd.Index(levels, name=dataset.label_title)).set_axis(
        result.outline.names, axis=1
    )


def k_table(result: Result) -> pd.DataFrame:
    if result.likeness:
        table = pd.DataFrame(result.curves.of_graph).astype({"parted": bool})
        return _lower_case_truths(table.set_axis(table.index + 2)).rename_axis("k")
    corrected = dict(enumerate(result.curves.corrected.tolist(), 2))
    columns = {
        "instability": result.instability,
        "corrected_instability": corrected,
        "kl_ratio": result.kl_ratio,
    }
    if result.way.latent:
        columns["support"] = result.k_support
    return pd.DataFrame(columns).sort_index().rename_axis("k")


def baseline_table(result: Result) -> pd.DataFrame:
    rows = [
        (found.method, found.n_subjects, found.with_projection, found.with_labels)
        for found in baselines(result.posterior, result.clustering)
    ]
    names = ["method", "subjects", "adjusted_rand_with_projection", "adjusted_rand_with_labels"]
    return pd.DataFrame(rows, columns=names).dropna(axis=1, how="all")


COMPARISON: dict[str, Callable[[Comparison], pd.DataFrame]] = {
    "comparison": Comparison.table,
    "comparison_matrix": Comparison.matrix,
    "comparison_subjects": Comparison.subjects,
}


def comparison_in_words(comparison: Comparison) -> pd.DataFrame:
    table = comparison.table()
    names = [f"{m}: {RIVALS[m].words}" if m in RIVALS else f"Ours: {m}" for m in table["method"]]
    headings = {"adjusted_rand_with_ours": "With ours", "adjusted_rand": "With labels"}
    numbers = {"K": ("k", 0), "Seconds": ("seconds", 1)}
    numbers |= {heading: (name, 2) for name, heading in headings.items() if name in table}
    cells = {
        heading: ["" if pd.isna(value) else fixed(value, decimals) for value in table[name]]
        for heading, (name, decimals) in numbers.items()
    }
    notes = {"Note": table["note"]} if table["note"].any() else {}
    return pd.DataFrame({"Method": names, **cells, **notes})


def scan_table(scan: Scan, k: int | None, *, groups: bool = False) -> pd.DataFrame:
    """A row for each band, at this K, or with None at the band's most stable K."""
    rows = [(c.lo, c.hi, c.at(k)[1], c.adjusted_rand, c.at(k)[0]) for c in scan.cells]
    table = pd.DataFrame(rows, columns=["lo", "hi", "instability", "adjusted_rand", "k"])
    if scan.of_graphs:
        table = table.assign(instability=1 - table.instability)
        table = table.rename(columns={"instability": "score"})
    if groups and scan.has_groups:
        for name in ("groups", "structure", "groups_adjusted_rand"):
            table[name] = [getattr(cell, name) for cell in scan.cells]
    return table if scan.labelled else table.filter(regex="^(?!.*adjusted_rand)")


def assignment_table(assignment: Assignment) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "subject": assignment.subjects,
            "cluster": assignment.partition + 1,
            "probability": assignment.probability,
        }
    )
