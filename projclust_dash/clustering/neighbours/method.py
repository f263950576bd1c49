"""The graph of nearest neighbours as a way to cluster."""

from collections.abc import Iterator

from projclust_dash.arrays import Floats
from projclust_dash.clustering.method import Method, Task
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import PValues
from projclust_dash.clustering.neighbours import graph, partition, sample
from projclust_dash.clustering.neighbours.likenesses import distances_of, in_use, shape
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering, distinct_subjects
from projclust_dash.clustering.projection.choice import CURVE_K, Curves
from projclust_dash.errors import InputError
from projclust_dash.findings.classes import Structure
from projclust_dash.findings.outline import Linking
from projclust_dash.findings.quantities import Note
from projclust_dash.model.options import DENSE_TIMES, is_dense
from projclust_dash.numerics.threads import serial_blas


class Neighbours(Method):
    name, question, counterpart = "neighbours", "Link nearest neighbours", "groups"
    rules, largest_k, latent = ("auto",), CURVE_K, False
    has_likenesses = True
    place = staticmethod(partition.place_by_neighbours)

    def check_choice(self, k: object, n_subjects: int) -> int | str:
        if n_subjects < sample.FEWEST_SUBJECTS:
            raise InputError(
                f"A graph of neighbours needs at least {sample.FEWEST_SUBJECTS} subjects, and "
                f"there are {n_subjects}. Use the method projection."
            )
        return super().check_choice(k, n_subjects)

    def wanted_k(self, task: Task) -> int:
        return task.curves().clearest if isinstance(task.choice, str) else task.choice

    def cache_key(self, task: Task) -> object:
        return task.question.likeness, self.wanted_k(task)

    def curves_for_k(self, task: Task, coefficients: Floats, runner: Runner, rough: bool) -> Curves:
        with serial_blas():
            own = sample.Sample(task.posterior, task.band, runner)
            return own.guides_to_k(distances_of(task.question.likeness, task.band))

    def structure(self, support: Support, clustering: Clustering) -> Structure:
        return "groups" if clustering.solution.parted_by else "unclear"

    def cluster(self, task: Task, runner: Runner, rough: bool) -> Clustering:
        k = min(self.wanted_k(task), distinct_subjects(task.posterior))
        return partition.find_neighbours(
            task.posterior, task.band, task.question.likeness, k, runner, rough=rough
        )

    def facts(
        self, task: Task, clustering: Clustering, support: Support | None, p_values: PValues
    ) -> Linking:
        found: partition.Neighbourhood = clustering.solution
        shares, curves = iter(found.shares), task.curves()
        return Linking(
            {
                each.name: float(sum(next(shares) for _ in each.distances))
                for each in in_use(found.likenesses, task.band)
            },
            found.alone,
            found.parted_by,
            curves.clearest,
            by_gaps=bool(curves.of_graph["parted"].any()),
            jump_share=sample.JUMP_SHARE,
            largest_k=1 + len(curves.of_graph["score"]),
            subjects=len(found.subjects),
            neighbours=graph.neighbour_count(len(found.subjects), coarse=False),
            draws=clustering.n_draws,
            most_shift=shape.MOST_SHIFT,
            most_warp=shape.MOST_WARP,
            parted_share=partition.PARTED_SHARE,
            is_judged=clustering.n_draws > partition.ROUGH_DRAWS,
            has_enough=len(found.subjects) >= sample.ENOUGH_SUBJECTS,
            nested=task.posterior.dataset.parents is not None,
        )

    def cautions(self, task: Task, clustering: Clustering) -> Iterator[Note]:
        if (count := len(clustering.solution.subjects)) < len(clustering.partition):
            yield Note.of("graph_of_sample", count=count)
        if not is_dense(task.posterior.dataset):
            yield Note.of("graph_of_few_times", fewest=DENSE_TIMES)
