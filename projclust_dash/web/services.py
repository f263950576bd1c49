"""What a user may do to the workspace. Callbacks change it only through these methods."""

import filecmp
import io
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

from projclust_dash.clustering import Result, Scan
from projclust_dash.clustering.methods import METHODS, PROJECTION
from projclust_dash.clustering.question import Question
from projclust_dash.comparison.running import check_k
from projclust_dash.data import EXAMPLES, Dataset, Example, Preview, ReadOptions
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.model import ModelOptions, resolve_options
from projclust_dash.replication.variations import Variation
from projclust_dash.settings import Settings
from projclust_dash.web.user import current_person, current_user
from projclust_dash.workspace import Jobs, Kind, RefusedError, Upload, Workspace, files
from projclust_dash.workspace.contributions import Contributions
from projclust_dash.workspace.deleted import Deleted
from projclust_dash.workspace.readers import Readers
from projclust_dash.workspace.recent import Recent
from projclust_dash.workspace.store import DATASET, request_name
from projclust_dash.workspace.words import Words

LONGEST_ROUTE = 30_000  # characters
DEMO_TESTED_K = 6  # the time of the bootstrap test grows with the cube of K
ROBUSTNESS: tuple[Kind, ...] = ("reanalysis", "resampling")


class Services:
    """The settings, the workspace and its jobs, with the rules of the demo and of ownership."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.workspace = Workspace(settings)
        self.jobs = Jobs(self.workspace, settings)
        self.contributions = Contributions(self.workspace)
        self.deleted = Deleted(self.workspace)
        self.readers = Readers(settings)
        self._previews: Recent[Preview] = Recent(6)
        self._readings: Recent[Dataset] = Recent(4)

    def add_upload(self, stream: IO[bytes], name: str, size: int | None = None) -> Upload:
        """Receive a file. A ``size`` that is known beforehand is checked before any is read."""
        self._refuse_in_demo("upload files")
        self.workspace.check_upload_size(size or 0)
        return self.workspace.add_upload(stream, name, current_user())

    def upload_example(self, key: str) -> Upload:
        """An example's file as an upload, to be fitted with the user's own settings."""
        example = _example(key)
        return self.add_upload(io.BytesIO(example.csv()), example.file_name)

    def upload_again(self, analysis_id: str) -> Upload:
        """An analysis's original file as an upload, to be fitted with other settings."""
        name = self.workspace.analysis(analysis_id).file_name
        original = self.workspace.original(analysis_id)
        with files.explained("read the original file"), original.open("rb") as stream:
            return self.add_upload(stream, name)

    def preview_upload(self, upload_id: str, reading: ReadOptions) -> Preview:
        """Read an upload within the server's limits. The last few readings are remembered."""
        upload = self.workspace.upload(upload_id)
        return self._previews.get(
            (upload.id, reading),
            None,
            lambda: self.readers.preview(upload.path, reading, upload.name),
        )

    def read_upload(self, upload_id: str, reading: ReadOptions) -> Dataset:
        found = self.preview_upload(upload_id, reading)
        if found.dataset is None:
            raise InputError(found.error)
        return found.dataset

    def read_newcomers(self, upload_id: str, analysis_id: str) -> Dataset:
        """A file of new subjects, read with an analysis's columns and transforms."""
        upload = self.contributions.placed_file(analysis_id, upload_id)
        template = self.workspace.path(analysis_id) / DATASET
        return self._readings.get(
            (upload.id, analysis_id),
            None,
            lambda: self.readers.read(upload.path, ReadOptions(), upload.name, template),
        )

    def keep_newcomers(self, analysis_id: str, upload_id: str) -> None:
        """Keep an upload with an analysis, once it is known that its subjects can be read."""
        self._refuse_in_demo("place new subjects")
        if upload_id not in (each.id for each in self.contributions.placed(analysis_id)):
            self.read_newcomers(upload_id, analysis_id)
            self.contributions.keep_placed(analysis_id, self.workspace.upload(upload_id))

    def remove_newcomers(self, analysis_id: str, upload_id: str) -> None:
        self._refuse_in_demo("remove files")
        self.contributions.remove_placed(analysis_id, upload_id)

    def start_analysis(
        self,
        upload_id: str,
        reading: ReadOptions,
        options: ModelOptions,
        name: str | None = None,
        *,
        method: str = "projection",
        recommendations: Sequence[str] = (),
        chosen: Sequence[str] | None = None,
    ) -> str:
        """Check the choices, save the analysis, queue its fit, and return its id."""
        self._refuse_in_demo("fit with your own settings")
        return self._start(
            upload_id,
            reading,
            options,
            name=name,
            owner=current_user(),
            method=method,
            recommendations=recommendations,
            chosen=chosen,
        )

    def example_analysis(self, key: str) -> str:
        """The id of an example's analysis with its suggested settings, started if need be."""
        example = _example(key)
        with self.workspace.folder.lock(f"example-{example.key}"):
            for analysis in self.workspace.analyses():
                if analysis.example == example.key:
                    self.jobs.submit(analysis.id, "fit")
                    return analysis.id
            owner = None if self.settings.demo else current_user()
            upload = self.workspace.add_upload(io.BytesIO(example.csv()), example.file_name, owner)
            return self._start(
                upload.id,
                example.reading,
                example_options(example),
                name=example.title,
                owner=owner,
                example=key,
                method=example.method,
            )

    def rename(self, analysis_id: str, name: str, was: str | None = None) -> None:
        self._refuse_in_demo("rename analyses")
        self.workspace.rename(analysis_id, name, was)

    def change_words(self, analysis_id: str, change: Callable[[Words], Words]) -> Words:
        self._refuse_in_demo("save words")
        return self.contributions.change_words(analysis_id, change)

    def keep_view(
        self, route: object, answer: object, question: Mapping[str, Any] | None = None
    ) -> None:
        """Remember what is on screen, for the list of analyses. A demo's visitors leave nothing."""
        if not isinstance(route, dict) or len(str([route, question])) > LONGEST_ROUTE:
            raise InputError("This view cannot be kept. Its address is damaged, or too long.")
        if not self.settings.demo:
            kept = {name: str(route[name]) for name in route if name not in ("analysis", "view")}
            with suppress(ProjclustError):  # as when it has just been deleted
                analysis_id = route.get("analysis", "")
                self.contributions.keep_view(
                    analysis_id, current_person(), kept, str(answer), question or {}
                )

    def delete(self, analysis_id: str, *, for_good: bool = False) -> None:
        self._refuse_in_demo("delete analyses")
        if for_good:
            self.workspace.remove(analysis_id)
        else:
            self.deleted.add(analysis_id, current_user())

    def restore(self, analysis_id: str) -> None:
        self._refuse_in_demo("restore analyses")
        if self.deleted.restore(analysis_id):
            self.jobs.resume(analysis_id)

    def cancel(self, analysis_id: str, kind: Kind = "fit", request: str = "") -> None:
        self._refuse_in_demo("cancel jobs")
        self.jobs.cancel(analysis_id, kind, request)

    def retry(self, analysis_id: str, kind: Kind = "fit") -> None:
        """Run a job again if it failed, was cancelled, or its result is damaged."""
        self.jobs.submit(analysis_id, kind)

    def scan_for(self, analysis_id: str, question: Question) -> Scan | None:
        """The scan that suits a question, if it has been made."""
        return self.workspace.scan(analysis_id, scan_request(question))

    def start_scan(self, analysis_id: str, question: Question | None = None) -> None:
        """Scan the current posterior. A scan of the quick look is repeated on the full fit."""
        if question and (request := scan_request(question)):
            self.workspace.save_request(analysis_id, "scan", _as_scanned(question))
            self.jobs.submit(analysis_id, "scan", request)
            return
        scan = self.workspace.scan(analysis_id)
        self.jobs.submit(analysis_id, "scan", again=bool(scan and not scan.has_groups))

    def start_comparison(self, analysis_id: str, result: Result) -> None:
        check_k(result.k)
        self._start_about(analysis_id, "comparison", result)

    def start_test(self, analysis_id: str, result: Result) -> None:
        if result.outline.fit.row.k > DEMO_TESTED_K:
            self._refuse_in_demo(f"test more than {DEMO_TESTED_K} classes")
        self._start_about(analysis_id, "test", result)

    def start_robustness(self, analysis_id: str, result: Result) -> None:
        """The other analyses and the halves are two jobs, which two workers can share."""
        if result.k > DEMO_TESTED_K:
            self._refuse_in_demo(f"check more than {DEMO_TESTED_K} clusters")
        for kind in ROBUSTNESS:
            if not self.workspace.has_result(analysis_id, kind, request_about(result)):
                self._start_about(analysis_id, kind, result)

    def start_replication(self, analysis_id: str, result: Result, upload_id: str) -> None:
        self.keep_newcomers(analysis_id, upload_id)
        self._start_about(analysis_id, "replication", result, upload=upload_id)

    def _start_about(self, analysis_id: str, kind: Kind, result: Result, **more: str) -> None:
        question = (result.instead_of or result).question
        self.workspace.save_request(analysis_id, kind, question, **more)
        self.jobs.submit(analysis_id, kind, request_about(result, **more), again=True)

    def variant_of(self, analysis_id: str, variation: Variation) -> str:
        """The id of the analysis that has a variation's fit, which is started if need be."""
        if not variation.needs_fit:
            return analysis_id
        record, options = (
            self.workspace.analysis(analysis_id),
            replace(variation.options, quick=True),
        )
        name, reading = f"{record.name}, with {variation.words}", variation.dataset.reading
        original = self.workspace.original
        for each in self.workspace.analyses():
            is_like = (
                each.name == files.clean_text(name) and replace(each.options, quick=True) == options
            )
            if is_like and filecmp.cmp(original(each.id), original(analysis_id), shallow=False):
                return each.id
        self._refuse_in_demo("fit with other settings")
        upload = self.upload_again(analysis_id)
        return self.start_analysis(upload.id, reading, options, name, method=record.method)

    def start_full_fit(self, analysis_id: str) -> None:
        self._refuse_in_demo("change the fit")
        self.workspace.ask_for_full_fit(analysis_id)
        self.jobs.submit(analysis_id, "fit")

    def dataset_with_columns(self, analysis_id: str) -> Dataset:
        """The dataset with the file's other columns, read again if they were not saved in full."""
        dataset = self.workspace.dataset(analysis_id)

        def completed() -> Dataset:
            with suppress(ProjclustError):
                original = self.workspace.original(analysis_id)
                again = self.readers.read(original, dataset.reading, dataset.source_name)
                if again.subjects == dataset.subjects:
                    return replace(dataset, columns=again.columns)
            return dataset

        return dataset if dataset.histories else self._readings.get(analysis_id, None, completed)

    def _start(
        self, upload_id: str, reading: ReadOptions, options: ModelOptions, **record: Any
    ) -> str:
        dataset = self.read_upload(upload_id, reading)
        options = resolve_options(dataset, options, self.settings.limits)
        analysis_id = self.workspace.create_analysis(upload_id, dataset, options, **record)
        try:
            self.jobs.submit(analysis_id, "fit")
        except ProjclustError:
            self.workspace.remove(analysis_id)
            raise
        return analysis_id

    def _refuse_in_demo(self, action: str) -> None:
        if self.settings.demo:
            raise RefusedError(
                f"This is a demo, so you cannot {action}. "
                "Install projclust-dash to work with your own data."
            )


def request_about(result: Result, **more: str) -> str:
    """Which job of a kind is this result's."""
    return request_name((result.instead_of or result).question, **more)


def _as_scanned(question: Question) -> Question:
    return Question(method=question.method, likeness=question.likeness)


def scan_request(question: Question) -> str:
    """Which scan suits a question. The methods that have no likenesses share one."""
    return request_name(_as_scanned(question)) if METHODS[question.method].has_likenesses else ""


def example_options(example: Example) -> ModelOptions:
    mean = "constant" if METHODS[example.method] is PROJECTION else "curve"
    return ModelOptions(
        basis=example.basis,
        size=example.size,
        time_range=example.time_range,
        mean=mean,
        family=example.family,
    )


def _example(key: str) -> Example:
    if not isinstance(key, str) or key not in EXAMPLES:
        raise InputError(f"There is no such example. Choose one of: {', '.join(EXAMPLES)}.")
    return EXAMPLES[key]
