"""What the mixture found, in sentences that claim only what was checked. They are plain text."""

from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.event import Hazard
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import Fit
from projclust_dash.data.wording import counted, listed, spelt
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.approximate import approximation_name
from projclust_dash.model.evidence.source import EvidenceSource

OVERLAPPING = (
    "They fit better than one, but no gap parts them: read them as a summary, not as kinds."
)
# How two notes begin. The page says each beside a button instead.
JOINED, UNEQUAL_NOISE = "A mixture of", "Noise differs between subjects"
_TAILS = {"skew-normal": "a skewed spread", "t": "long tails", "skew-t": "a long tail"}


def sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def classes(count: int, kind: str = "") -> str:
    """As in "three overlapping classes"."""
    return " ".join(filter(None, [spelt(count), kind, "class" if count == 1 else "classes"]))


def gaps(count: int, groups: int) -> str:
    """Classes that lie in distinct groups."""
    found = f"{spelt(groups)} distinct groups"
    return found if groups == count else f"{classes(count)}, in {found}"


def one_population(fit: Fit) -> str:
    if fit.effects in _TAILS:
        return f"one population, with {_TAILS[fit.effects]}: more classes fit no better"
    return "one population: more classes fit no better"


def smallest_class(fit: Fit) -> str:
    """The least that a class may have. Under sampling weights, that is by Kish's formula."""
    return counted(tuned.SMALLEST, "effective subject" if fit.design_effect > 1 else "subject")


def missing(support: Support) -> str | None:
    """What is lacking for a verdict, if anything is."""
    count, n = support.mixture.k, support.n_subjects
    if support.outweighed:
        return f"Unclear: the weights are too unequal. {support.outweighing}"
    if support.doubted and not support.unsuited:
        return (
            f"Unclear: {classes(count)} fit best, but each subject gave too few answers to show "
            "whether they are distinct. So few patterns of answers are possible that gaps lie "
            "between them in any population."
        )
    if support.doubted:
        return (
            "Unclear: the family does not suit the values, so the classes may be false. "
            f"{support.unsuited}"
        )
    if support.table.unresolved:
        remedy = (
            "" if len(support.view.columns) == support.view.outcomes else " Try a narrower band."
        )
        return f"More groups than {n:,} subjects can resolve.{remedy}"
    if support.structure == "groups":
        return None
    if support.too_noisy:
        return "Too few values to tell whether there are groups: noise hides how subjects differ."
    if support.too_few and support.effective_subjects < n:
        return (
            f"Unclear: perhaps {classes(count) if count > 1 else 'one population'}, but their "
            f"unequal weights make the {n:,} subjects count as {support.effective_subjects}, too "
            "few to be sure. Trim the largest weights, or compare with a run that has none."
        )
    if support.too_few and count == 1:
        return (
            f"More classes fit no better than one, but {n} subjects are too few to rule them out."
        )
    if support.too_few:
        return f"Unclear: perhaps {classes(count)}, but {n} subjects are too few to be sure."
    return None


def of_band(support: Support) -> str:
    """The verdict as a remark on the band, for clusters that are not the mixture's best."""
    if lacking := missing(support):
        return lacking
    if support.structure == "groups":
        return f"This band has {spelt(support.k)} distinct groups."
    if (count := support.mixture.k) > 1:
        return (
            f"No clear gap parts these subjects, though {classes(count, 'overlapping')} fit best."
        )
    return f"This band has {one_population(support.table.best)}."


def notes(support: Support, solution: Solution) -> list[str]:
    """What the user should know of the search, and of the row that is shown."""
    table, fit, found = solution.table, solution.fit, []
    if fit.withheld:
        found.append(
            f"The likelihood of {classes(fit.k)} is withheld. {fit.withheld} Choose fewer classes."
        )
    elif not fit.converged:
        found.append(
            f"The fit of {classes(fit.k)} did not converge, so its likelihood is not a maximum. "
            "Choose fewer classes, or a narrower band."
        )
    elif fit.k > 1 and fit.starts_at_best == 1 and solution.view.narrow:
        found.append(f"Only one of {fit.starts} starts reached this fit, so a better may exist.")
    if table.at_limit and not table.unresolved:
        found.append(
            f"BIC was still falling at the limit of {classes(support.table.largest_k)}, so there "
            "may be more."
        )
    if fit.passed_over:
        found.append(
            f"A fit of {classes(fit.k)} with a higher likelihood was passed over, because it gave "
            f"a class to fewer than {smallest_class(fit)}."
        )
    if (
        fit.k == 1
        and not solution.view.exact
        and any(row.displaced for row in table.fits if row.k == 2)
    ):
        found.append(
            "Two classes came out with a lower likelihood than one, so the approximation that they "
            "were fitted by falls short here. It may have missed a class."
        )
    if support.strays:
        found.append(
            f"{_strays(support)}, so the classes were fitted to the others, and they were placed "
            "afterwards. Check their values."
        )
    if table.options.noise == "own" and not solution.view.has_residuals:
        found.append(
            "Noise is common to the classes here. Their own needs the whole curve of "
            f"measurements, on at most {tuned.NARROW} columns."
        )
    if words := unequal_noise(support):
        found.append(f"{words} To make classes of that too, use --class-noise own.")
    return found


def _strays(support: Support) -> str:
    who = "Subject" if len(support.strays) == 1 else "Subjects"
    return f"{who} {listed(support.strays)} would form a class of under {tuned.SMALLEST}"


def unequal_noise(support: Support) -> str:
    """Say so if subjects differ greatly in noise, while the classes share one."""
    if support.table.options.noise == "own" or support.noise_ratio < tuned.UNEQUAL_NOISE:
        return ""
    return (
        f"{UNEQUAL_NOISE}: the noisiest tenth have about {support.noise_ratio:.0f} times that of "
        "the steadiest."
    )


def likelihood_note(posterior: Posterior, support: Support) -> str:
    """What the table's likelihood is, so that a reader can check it with another program."""
    view, source, n = support.view, posterior.evidence, posterior.dataset.n_subjects
    if view.whole:
        own = "noise" if source.exact else "family's parameters"
        own += " and the covariates' effects" if posterior.dataset.covariate_names else ""
        stopped = "" if all(fit.converged for fit in support.table.shown) else " that converged"
        words = f"The likelihood is the maximum for each model{stopped}, with the {own} refitted."
        if not source.exact:
            words += (
                f" The maximum was found under {approximation_name(posterior.design)}, and its "
                "value corrected by importance sampling. That of effects that are not normal is "
                "rougher: it is their gain under the one-population fit, added to the normal row's."
            )
        if any(part.weights is not None for part in posterior.design.parts):
            words += " It is conditional on the Student-t weights of the one-population fit."
    else:
        words = (
            f"The likelihood is conditional on the one-population fit, {_held(source, support)}."
        )
    if not (source.exact or view.whole):
        words += (
            " It is found by importance sampling, at estimates that come from a normal "
            "approximation, so it is somewhat below the maximum."
        )
    if (effect := support.table.best.design_effect) > 1:
        words += (
            " It is weighted, with weights that average 1. The criteria divide it, and the number "
            f"of subjects, by the weights' design effect of {effect:.2f}."
        )
    if view.events:
        words += f" It includes the time to the event ({view.events.titles(posterior.dataset)[0]})."
    if support.strays:
        words += f" {_strays(support)}, so it is of the others."
    if support.n_subjects + len(support.strays) < n:
        words += f" It is of {support.n_subjects:,} of the {n:,} subjects, chosen at random."
    return words


def _held(source: EvidenceSource, support: Support) -> str:
    if support.view.rotated:
        return f"which gives all but the band's {support.view.size} leading directions"
    if len(support.view.columns) < source.shape[0]:
        return "which gives all that lies outside the band"
    return "which gives any noise, dispersion and covariates"


def search_words(posterior: Posterior, support: Support) -> str:
    """How the classes were searched for and joined, for the methods paragraph."""
    table, view = support.table, support.view
    fits = [fit for fit in table.shown if fit.k > 1]
    if not fits:
        return "There were too few subjects to fit more than one latent class."
    shapes = " or ".join(dict.fromkeys(fit.shape.covariance for fit in fits))
    noise = "its own noise variance" if fits[0].shape.own_noise else "a common noise variance"
    if not view.exact:
        noise = "common parameters of the family"
    how = "EM and then L-BFGS" if fits[0].mixture.classes else "EM"
    steps = 3 * (tuned.THOROUGH if view.narrow else tuned.LIGHT).cycles
    if fits[0].mixture.classes:
        steps = (tuned.JOINT if view.exact else tuned.REFITTING).cycles
    starts = sorted({min(fit.starts for fit in fits), max(fit.starts for fit in fits)})
    sentences = [
        f"Latent class mixed models of 1 to {table.largest_k} classes were fitted by {how}, from "
        f"{' to '.join(map(str, starts))} starts each, of which the most promising ran until the "
        f"log likelihood settled, for at most {steps} steps. Each class had its own mean effects, "
        f"{shapes} covariance of normal effects, and {noise}.",
        "Models with no random effects (latent class growth analysis) were not fitted: they are "
        "the special case in which those variances are 0.",
        likelihood_note(posterior, support),
    ]
    if events := view.events:
        entry = f", given survival to {events.columns.entry}" if events.columns.entry else ""
        sentences[1:1] = [
            f"They were joint models (Proust-Lima et al. 2014): given the class, the time to the "
            f"event ({events.titles(posterior.dataset)[0]}) was independent of the values, with a "
            f"{Hazard.of(events).name} that was proportional between classes{entry}."
        ]
        if events.steps is not None:
            sentences[1] += (
                f" It had its own baseline at each of {counted(len(events.steps), 'time')}, and a "
                "complementary log-log link (Prentice and Gloeckler 1978)."
            )
    if support.views > 1:
        sentences.append(
            f"The search was repeated in {support.views} numbers of the band's leading directions, "
            f"and the answer that agreed best with the others, in {view.size}, was kept."
        )
    clear = tuned.CLEAR if view.narrow else tuned.WIDE_CLEAR
    distances = ""
    if view.narrow:
        distances = f" ({tuned.FAIR} for classes over {tuned.FAR:g} standard deviations apart)"
    if view.least_distance:
        distances += (
            f", and never where they were under {view.least_distance} standard deviations apart"
        )
    rivals = ", and with one population of skew-normal, t or skew-t effects" if view.narrow else ""
    sentences.append(
        f"Fits with no class under {smallest_class(table.best)} were compared by BIC "
        f"(Schwarz 1978), counting subjects{rivals}. Classes were called distinct only where the "
        "count of "
        "subjects along the line between them fell below the lower peak by "
        f"{1 - tuned.SHALLOW:.0%}, and by {clear} standard errors{distances}."
    )
    return " ".join(sentences)


def finding_words(support: Support) -> str:
    """What the search gave, for the methods paragraph. It follows the words for the band."""
    best, one = support.table.best, support.table.one
    if best.k == 1:
        words = f"BIC chose one population of {best.effects} effects"
    else:
        words = (
            f"BIC chose {best.k} classes with {best.shape.covariance} covariance "
            f"({one.bic - best.bic:.1f} lower than for one population; entropy "
            f"{best.entropy:.2f}), "
        )
        distinct = support.structure == "groups"
        words += f"in {support.k} distinct groups" if distinct else "which no clear gap parted"
    if support.table.unresolved:
        words += ", but many more classes, too small to estimate, fitted far better"
    return words
