"""The mixture as a way to cluster."""

from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.mixtures.membership import find_groups, likeliest_groups
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering, distinct_subjects
from projclust_dash.data.wording import counted


class Groups(Method):
    name, question, counterpart = "groups", "Find distinct groups", "projection"
    rules, largest_k, latent = ("auto",), 30, True
    place = staticmethod(likeliest_groups)

    def wanted_k(self, task: Task) -> int:
        return task.support().k if isinstance(task.choice, str) else task.choice

    def cluster(self, task: Task, runner: Runner, rough: bool) -> Clustering:
        posterior, choice = task.posterior, task.choice
        k = None if isinstance(choice, str) else min(choice, distinct_subjects(posterior))
        return find_groups(posterior, task.band, task.support(), k, runner=runner, rough=rough)

    def noun(self, task: Task, clustering: Clustering) -> str:
        support, automatic = task.support(), task.choice == "auto"
        found = support.structure == "groups" and support.k == clustering.k
        if found and (automatic or support.mixture.k == clustering.k):
            return "groups"
        return "tentative groups" if automatic else "overlapping classes"

    def notes(self, task: Task, clustering: Clustering) -> list[str]:
        mixture, notes = task.support().mixture, []
        if task.choice == "auto" and mixture.k > clustering.k:
            notes.append(
                f"A mixture of {mixture.k} normal classes fits best, but no valley parts "
                f"{'them' if clustering.k == 1 else 'some of them'}, so they were joined. "
                f"K = {mixture.k} shows them as overlapping classes."
            )
        if not clustering.solution.converged:
            notes.append("EM stopped before the mixture converged. Try a smaller K or band.")
        return notes

    def rule_labels(self, task: Task) -> dict[str, str]:
        support = task.support()
        kind = "group" if support.structure == "groups" else "tentative group"
        found = counted(support.k, kind) if support.k > 1 else "no groups, so the most stable"
        return {"auto": f"The data: {found}"}

    def choice_words(self, task: Task, clustering: Clustering) -> str:
        if task.choice == "auto":
            return ""
        return f"We report a mixture with K set to {clustering.k}, and no components merged."

    def procedure_words(self, task: Task, clustering: Clustering) -> str:
        if clustering.k == 1:
            return ""
        draw = "" if task.posterior.quick else " and its own posterior draw"
        return (
            f"Membership probabilities were averaged over {len(clustering.solution.mixtures)} "
            f"refits of the mixture, each with random Dirichlet weights on the subjects{draw}; "
            "each subject was assigned to its likeliest cluster."
        )
