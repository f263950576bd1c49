"""The projection as a way to cluster."""

from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import LARGEST_K, Clustering, distinct_subjects
from projclust_dash.clustering.projection.choice import FEW, MOST_IN_SUMMARY, REPEATS, RULES, SLACK
from projclust_dash.clustering.projection.partition import STARTS, project
from projclust_dash.clustering.projection.placing import nearest_centres
from projclust_dash.data.wording import spelt

ROUGH_DRAWS, ROUGH_BUDGET = 100, 100_000  # projected for a sketch: draws, and subjects x draws
RULE_NAMES = {"auto": "Fewest that are steady", "stable": "Most stable", "kl": "Little detail lost"}


class Projection(Method):
    name, question, counterpart = "projection", "Divide into K", "groups"
    rules, largest_k, latent = RULES, LARGEST_K, False
    place = staticmethod(nearest_centres)

    def wanted_k(self, task: Task) -> int:
        choice = task.choice
        return task.curves().suggest(choice, task.epsilon).k if isinstance(choice, str) else choice

    def cache_key(self, task: Task) -> int:
        return self.wanted_k(task)

    def cluster(self, task: Task, runner: Runner, rough: bool) -> Clustering:
        posterior, draws = task.posterior, None
        if rough:
            draws = min(ROUGH_DRAWS, max(8, ROUGH_BUDGET // posterior.dataset.n_subjects))
        k = min(self.wanted_k(task), distinct_subjects(posterior))
        return project(posterior, task.band, k, draws=draws, runner=runner)

    def headline(self, task: Task, clustering: Clustering) -> str:
        count = f"{spelt(clustering.k)} division{'' if clustering.k == 1 else 's'}"
        return f"{count.capitalize()}. {self.verdict(task.support())}"

    def noun(self, task: Task, clustering: Clustering) -> str:
        return "divisions"

    def notes(self, task: Task, clustering: Clustering) -> list[str]:
        if not isinstance(task.choice, str):
            return []
        suggestion = task.curves().suggest(task.choice, task.epsilon)
        notes = [suggestion.note]
        if task.choice != FEW and (steadier := task.curves().steadier_than(suggestion.k)):
            notes.append(
                f"The rule chose K = {suggestion.k}, but K = {steadier} is far more stable."
            )
        return notes

    def rule_labels(self, task: Task) -> dict[str, str]:
        return {
            rule: f"{name}: {task.curves().suggest(rule, task.epsilon).k}"
            for rule, name in RULE_NAMES.items()
        }

    def choice_words(self, task: Task, clustering: Clustering) -> str:
        slack = task.curves().slack
        stablest = f"the smallest K within {slack:g} of" if slack else "the K with"
        ends = ""
        if (least := task.curves().least) > 2:
            ends = (
                f", from {least} up, since fewer mixed those who stayed at one end of the scale "
                "with those who left it"
            )
        rule = {
            "auto": f"the first K past the peak of bootstrap instability ({REPEATS} repeats) at "
            "which it had halved",
            "stable": f"{stablest} the least bootstrap instability corrected for chance "
            f"({REPEATS} repeats){ends}",
            FEW: f"the smallest K within {SLACK:g} of the most stable up to {MOST_IN_SUMMARY}",
            "kl": f"the smallest K with a KL ratio under {task.epsilon:g}",
        }.get(str(task.choice), "a number set by the analyst")
        return f"The subjects were divided into K = {clustering.k} clusters, {rule}."

    def procedure_words(self, task: Task, clustering: Clustering) -> str:
        return (
            f"That division is by predictive projection: in each of {clustering.n_draws:,} "
            "draws, the random effects were projected onto K values by minimising the "
            "Kullback-Leibler (KL) divergence between the distributions of mixed predictive "
            f"replicates, from {STARTS} K-means++ starts. The reported partition minimises the KL "
            "divergence summed over draws, and membership probabilities are shares of draws."
        )
