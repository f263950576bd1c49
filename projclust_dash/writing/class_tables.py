"""The tables of latent classes as people read them, on the page, in the report and in a paper."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from projclust_dash.data.wording import joined
from projclust_dash.findings.classes import (
    SURE_ODDS,
    BootstrapTest,
    Fits,
    Row,
    SearchFacts,
    ShownFit,
)
from projclust_dash.findings.described import Classification, LatentClasses, ParameterTable
from projclust_dash.findings.outline import Outline
from projclust_dash.writing.phrases import (
    EFFECTS,
    Vocabulary,
    capital,
    classes,
    covariance_words,
    paragraph,
    smallest_class,
)
from projclust_dash.writing.search import likelihood_words
from projclust_dash.writing.trajectories import adequacy, degrees_words, growth_bic, restriction
from projclust_dash.writing.words import fixed, significant_interval

CURVES_CAPTION = (
    "Each line is a class's curve at its mean random effects, drawn for as long as its members "
    "were followed. A thicker line is a larger class."
)
_APPROXIMATE = (
    "¶ marks an approximate likelihood: what the skewed or heavy-tailed effects gain over normal "
    "ones was found under a normal approximation to each subject's likelihood."
)
_AT_AN_END = (
    "A class that stays at one end of the scale has no covariance to estimate, so some "
    "class-specific models count fewer parameters than usual."
)
_CONDITIONAL = (
    "They describe a subject whose random effects are 0, and so differ from the mean curves, which "
    "average over the subjects."
)
_COEFFICIENTS = "A curve is the sum of its coefficients, each times one function of the basis."


class Captioned(NamedTuple):
    frame: pd.DataFrame
    caption: str = ""
    chosen: int | None = None  # the position of a row that stands out


def class_tables(found: LatentClasses) -> dict[str, Captioned]:
    """Each table that these classes have, by the name of its file."""
    outline = found.outline
    tables = {"class_fits": fits_table(outline.fit, outline.searched)}
    tables["class_shares"] = _shares_table(outline.fit.fits)
    if outline.k > 1:
        tables["classification"] = _classification_table(outline, found.classification)
    if found.parameters:
        tables["class_parameters"] = _parameters_table(outline, found.parameters)
    return tables


def best_choice(fits: Fits) -> str:
    return (
        classes(fits.best.k) if fits.best.k > 1 or fits.best.effects == "none" else "one population"
    )


def lead(fit: ShownFit) -> str:
    """Name the one K that the table supports, and its closest rival."""
    best, words = fit.fits.best, f"BIC chooses {best_choice(fit.fits)}."
    if share := fit.fits.min_share:
        words = f"Of the fits with no class under {100 * share:g}%, {words}"
    if rival := fit.fits.rival:
        words += f" The next best K is {rival.k}, whose BIC is {rival.bic - best.bic:.1f} higher."
    if fit.row.model != best.model:
        words += f" You chose to show K = {fit.row.k}."
    return words


def appraisal(outline: Outline) -> str:
    """What stands beside that choice: the degrees, the marks of adequacy and any growth mixture."""
    fit = outline.fit
    degrees = degrees_words(Vocabulary.of(outline), fit) if fit.degrees else ""
    return paragraph(degrees, adequacy(fit), growth_bic(fit, outline.searched))


def bootstrap_words(test: BootstrapTest) -> tuple[str, str]:
    """What the test found, and how to read it."""
    lines = [f"{k} against {k - 1}: p = {test.p_values[k, name]:.2f}" for k, name in test.rows]
    _, covariance = test.rows[0]
    model = "no random effects" if covariance == "none" else covariance_words(covariance)
    return "; ".join(lines) + ".", (
        f"These are tests of the models with {model}. A p-value under 0.05 favours the larger K. "
        f"The smallest p-value that the test can give is {1 / (test.cohorts + 1):g}."
    )


def model_name(row: Row) -> str:
    name = capital(covariance_words(row.covariance))
    if row.effects == "none":
        name = "No random effects"
    elif row.k == 1:
        name = f"{capital(EFFECTS[row.effects])} effects"
    if row.noise == "own":
        name += ", class-specific noise"
    if row.degrees:
        name += f", degree{'s' * (row.k > 1)} {', '.join(map(str, row.degrees))}"
    return name


def row_note(row: Row) -> str:
    """What the file of the table of fits says beside a row."""
    empty = "No subject is assigned to one of its classes." if row.has_empty_class else ""
    return row.withheld or paragraph(empty, *row.bounds, row.approximate)


def _is_on_a_bound(row: Row) -> bool:
    return bool(row.bounds) and not row.withheld


def _size_mark(row: Row, fits: Fits) -> str:
    return "‡" if not row.admissible else "†" if min(row.shares) < fits.small_share else ""


def row_cells(row: Row, fit: ShownFit) -> dict[str, str]:
    def criterion(value: float, decimals: int = 1) -> str:
        return "–" if row.withheld else fixed(value, decimals)

    of_several = {
        "Entropy": fixed(row.entropy or 0),
        "Smallest class": f"{min(row.shares):.1%}{_size_mark(row, fit.fits)}",
        "Least mean probability": fixed(row.least_mean_probability),
    }
    starts = f"{row.starts_at_best} of {row.starts}"
    marks = (" §" if _is_on_a_bound(row) else "") + (" ¶" if row.approximate else "")
    cells = {
        "K": str(row.k),
        "Model": model_name(row) + marks,
        "Log likelihood": criterion(row.log_likelihood, 2),
        "Parameters": str(row.parameters),
        "BIC": criterion(row.bic),
        "AIC": criterion(row.aic),
        "SABIC": criterion(row.sabic),
        "ICL": criterion(row.icl),
        **(of_several if row.k > 1 else dict.fromkeys(of_several, "")),
        "Starts at best": starts if row.converged else "Not converged",
    }
    if p_values := fit.test.p_values:
        p_value = p_values.get((row.k, row.covariance))
        cells["Bootstrap p"] = "" if p_value is None else fixed(p_value)
    return cells


def marks_key(rows: Sequence[Row], fits: Fits) -> list[str]:
    """A sentence for each mark that these rows have."""
    marks = {_size_mark(row, fits) for row in rows if row.k > 1}
    too_small = f"a class has under {smallest_class(fits)}"
    meanings = {
        f"† marks a class with under {fits.small_share:.0%} of the subjects.": "†" in marks,
        f"‡ marks a model that is not eligible, since {too_small}.": "‡" in marks,
        "§ marks a model with a parameter on its bound, such as a variance of 0; its criteria can "
        "still be compared.": any(map(_is_on_a_bound, rows)),
        _AT_AN_END: any(row.has_class_at_an_end and row.covariance == "own" for row in rows),
        _APPROXIMATE: any(row.approximate for row in rows),
        "Degrees are listed from the largest class to the smallest.": any(
            row.degrees for row in rows
        ),
    }
    return [words for words, is_used in meanings.items() if is_used]


def fits_table(fit: ShownFit, search: SearchFacts) -> Captioned:
    rows = fit.fits.rows
    sentences = [
        "K is the number of classes. Lower values of the information criteria (BIC, AIC, SABIC and "
        "ICL) are better; they take the number of subjects as the sample size. Entropy is 1 where "
        "every subject's class is certain. The smallest class's share is estimated by the model. "
        "“Starts at best” counts the starting values that reached the best likelihood.",
        *marks_key(rows, fit.fits),
    ]
    if search.model.varying:
        sentences.append(f"Every row is of classes {restriction(search.model)}.")
    sentences.append(likelihood_words(search))
    sentences += [
        f"The figures for K = {row.k} with {covariance_words(row.covariance)} are withheld. "
        f"{row.withheld}"
        for row in rows
        if row.withheld
    ]
    if fit.test.p_values:
        sentences.append(
            "The bootstrap tests each K against one class fewer. It assumes normal classes, so it "
            "also rejects a single class when the population is merely skewed."
        )
    chosen = next((i for i, row in enumerate(rows) if row.model == fit.row.model), None)
    return Captioned(
        pd.DataFrame([row_cells(row, fit) for row in rows]), " ".join(sentences), chosen
    )


def _shares_table(fits: Fits) -> Captioned:
    """The share of every class in every model that has several."""
    rows = [
        (str(row.k), model_name(row), ", ".join(f"{each:.1%}" for each in sorted(row.shares)[::-1]))
        for row in fits.rows
        if row.k > 1
    ]
    return Captioned(pd.DataFrame(rows, columns=["K", "Model", "Estimated shares of the classes"]))


def _classification_table(outline: Outline, found: Classification) -> Captioned:
    odds = [fixed(each, 1) if each < SURE_ODDS else f"Over {SURE_ODDS:,}" for each in found.odds]
    columns = {
        "Assigned to": outline.names,
        "Subjects": [f"{size:,}" for size in outline.sizes],
        **{name: list(map(fixed, found.means[:, i])) for i, name in enumerate(outline.names)},
        "Odds of correct classification": odds,
    }
    return Captioned(
        pd.DataFrame(columns),
        f"Each row describes the subjects assigned to one {outline.noun}, and gives their mean "
        f"probability of belonging to each {outline.noun}. Classification is usually thought good "
        "when the diagonal is at least 0.7 and the odds are above 5.",
    )


def _parameters_table(outline: Outline, found: ParameterTable) -> Captioned:
    cells: dict[str, dict[str, str]] = {}
    names = outline.names if outline.k > 1 else ["All subjects"]
    for title, cluster, estimate, *_ in found.rows:
        cells.setdefault(title, {})[names[cluster - 1]] = significant_interval(estimate)
    frame = pd.DataFrame.from_dict(cells, orient="index").fillna("").rename_axis("Parameter")
    row, likelihood = outline.fit.row, outline.searched.likelihood
    model, shared = outline.searched.model, ""
    if row.k > 1:
        shared = "Every class shares one effect of each covariate"
        shared += f" but {joined(model.by_class)}." if model.by_class else "."
    entrants = "Shares are those at time 0, which need not be those among the subjects who entered."
    spreads = "SDs and correlations" if any(each.is_correlation for each in found.rows) else "SDs"
    near_bound = (
        "Intervals near a bound are only rough, and an estimate that is on a bound, or too near "
        "to tell, has none."
    )
    caption = paragraph(
        f"Entries are estimates with 95% intervals, from {outline.fit.refits} reweighted refits. "
        f"The curves' parameters are on the scale of {' and '.join(found.scales)}.",
        "" if likelihood.normal or row.effects == "none" else _CONDITIONAL,
        ""
        if row.effects == "none"
        else f"{spreads} are those of the random effects within a class.",
        f"The initial level is the level {found.start}." if found.start else "",
        f"Slopes are per {found.slope_per}." if found.slope_per else _COEFFICIENTS,
        paragraph("Means are at average covariates.", shared)
        if found.at_average_covariates
        else "",
        "A 0 with no interval is fixed by the model." if row.degrees or model.predictors else "",
        entrants if likelihood.entry else "",
        *row.bounds,
        near_bound if row.bounds else "",
        "These parameters are those of the model with normal random effects."
        if row.effects not in ("normal", "none")
        else "",
    )
    return Captioned(frame.reset_index(), caption)
