"""Saved uploads and analyses."""

import hashlib
import json
import os
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any, TypeVar

from projclust_dash.clustering import PValues, Scan
from projclust_dash.clustering.question import Question
from projclust_dash.comparison.agreement import Comparison
from projclust_dash.data import Dataset, load_dataset, save_dataset
from projclust_dash.errors import InputError, NewerReleaseError, ProjclustError
from projclust_dash.model import ModelOptions, Posterior, load_posterior
from projclust_dash.options import changed_values, values_of
from projclust_dash.settings import MEGABYTE, Settings
from projclust_dash.workspace import files
from projclust_dash.workspace.cache import ResultCache
from projclust_dash.workspace.errors import (
    ClashError,
    DamagedError,
    NotFoundError,
    TooLargeError,
    WorkspaceError,
)
from projclust_dash.workspace.folder import Folder
from projclust_dash.workspace.recent import Recent
from projclust_dash.workspace.records import Analysis, LastView, Upload

T = TypeVar("T")

RECORD = "record.json"
ORIGINAL = "original"
DATASET = "dataset.npz"
POSTERIOR = "posterior.npz"  # the quick look, until the full fit replaces it
VIEW = "view.json"  # the latest by anyone
DELETED_BY = "deleted-by.json"
# The files of a job's result, and of its question, by the kind of job. The request's name goes in
# the braces, so that each question has files of its own.
RESULTS = {"scan": "scan{}.json", "comparison": "comparison{}.json", "test": "tests-of-k{}.json"}
REQUESTS = {"scan": "to-scan{}.json", "comparison": "to-compare{}.json", "test": "to-test{}.json"}
for _kind in ("reanalysis", "resampling", "replication"):
    RESULTS[_kind], REQUESTS[_kind] = f"{_kind}{{}}.json", f"for-{_kind}{{}}.json"

KEPT_DAYS = 30  # how long a deleted analysis can be restored
UPLOAD_SECONDS = 24 * 3600  # how long an upload is kept after its last use
KEPT_IN_MEMORY = 6

_NO_ANALYSIS = "This analysis does not exist; it may have been removed for good. Choose another."
_NO_UPLOAD = "This upload is no longer on the server. Upload the file again."
_RESTORE = "Restore it from a backup, or delete it and upload the file again."


class Workspace:
    """A private folder of uploads and analyses, shared by any number of threads and processes.

    An upload or an analysis is a folder that appears, and disappears, in one rename.
    """

    def __init__(self, settings: Settings) -> None:
        self.folder = Folder(settings.workspace_folder, settings.quota_bytes)
        self.cache = ResultCache(settings.cache_home / self.folder.id, settings.cache_bytes)
        self._settings = settings
        self._datasets: Recent[Dataset] = Recent(KEPT_IN_MEMORY)
        self._posteriors: Recent[Posterior] = Recent(KEPT_IN_MEMORY)

    # Uploads

    def check_upload_size(self, size: int) -> None:
        try:
            self._settings.limits.check("file_bytes", size)
        except InputError as error:
            raise TooLargeError(str(error)) from None

    def add_upload(self, stream: IO[bytes], name: str, owner: str | None = None) -> Upload:
        """Copy a stream to the disk, stopping at the size limit or the quota."""
        self.sweep()
        room = self.folder.require_room()
        with self.folder.staged("save the upload") as staged:
            size = 0
            with (staged / ORIGINAL).open("wb") as file:
                while chunk := stream.read(MEGABYTE):
                    size += len(chunk)
                    self.check_upload_size(size)
                    if size >= room:
                        room = self.folder.require_room(size)
                    file.write(chunk)
            files.flush(staged / ORIGINAL)
            record = {"name": _file_name(name), "owner": owner}
            files.write_json(staged / RECORD, record)
            files.move(staged, self.folder.uploads / staged.name)
        return self.upload(staged.name)

    def upload(self, upload_id: str) -> Upload:
        """Find an upload, and put off its removal."""
        if not files.is_id(upload_id):
            raise NotFoundError(_NO_UPLOAD)
        folder = self.folder.uploads / upload_id
        try:
            os.utime(folder)
            record = files.read_json(folder / RECORD)
            return Upload(upload_id, str(record["name"]), record["owner"], folder / ORIGINAL)
        except (OSError, ValueError, KeyError, TypeError):
            raise NotFoundError(_NO_UPLOAD) from None

    def sweep(self) -> None:
        """Remove unused uploads, what crashed processes left, and analyses deleted long ago."""
        with suppress(OSError):
            files.remove_older(self.folder.uploads, UPLOAD_SECONDS)
            files.remove_older(self.folder.staging, UPLOAD_SECONDS + self._settings.job_seconds)
        for folder in files.entries(self.folder.deleted):
            if files.age(folder) > KEPT_DAYS * 24 * 3600:
                with suppress(ProjclustError):
                    self.remove(folder.name, only_if_deleted=True)
        files.remove(self.folder.root / "cache")  # where format 1 kept its results
        self.folder.keep_reserve()

    # Analyses

    def create_analysis(
        self,
        upload_id: str,
        dataset: Dataset,
        options: ModelOptions,
        *,
        name: str | None = None,
        owner: str | None = None,
        example: str | None = None,
        method: str = "projection",
        recommendations: Sequence[str] = (),
        chosen: Sequence[str] | None = None,
    ) -> str:
        """Save a data set, its model and its original file, and return the new id."""
        upload = self.upload(upload_id)
        with self.folder.staged("save the analysis") as staged:
            record = Analysis(
                id=staged.name,
                name=_analysis_name(upload.name if name is None or name == "" else name),
                owner=owner,
                created=datetime.now(UTC),
                summary=dataset.describe(),
                options=options,
                file_name=upload.name,
                example=example,
                method=method,
                recommendations=tuple(recommendations),
                chosen=None if chosen is None else tuple(chosen),
            )
            save_dataset(dataset, staged / DATASET)
            files.flush(staged / DATASET)
            self.folder.require_room((staged / DATASET).stat().st_size)
            files.link_or_copy(upload.path, staged / ORIGINAL)
            files.write_json(staged / RECORD, record.to_json())
            files.write_json(staged / VIEW, asdict(LastView(outcome_titles(dataset))))
            files.move(staged, self.folder.analyses / record.id)
        return record.id

    def analyses(self) -> list[Analysis]:
        """Every analysis, newest first. One whose record cannot be read is marked ``damaged``."""
        found = []
        with files.explained("list the analyses"):
            folders = files.entries(self.folder.analyses)
        for folder in folders:
            try:
                found.append(self.analysis(folder.name))
            except NotFoundError:
                continue
            except WorkspaceError as error:
                found.append(_unreadable_entry(folder.name, "Damaged analysis", str(error)))
            except NewerReleaseError as error:
                found.append(_unreadable_entry(folder.name, "From a newer release", str(error)))
        return sorted(found, key=lambda record: record.created, reverse=True)

    def analysis(self, analysis_id: str) -> Analysis:
        path = self.path(analysis_id) / RECORD
        with self.reading(analysis_id, "record", _RESTORE):
            return Analysis.from_json(analysis_id, files.read_json(path))

    def rename(self, analysis_id: str, name: str, was: str | None = None) -> None:
        """``was`` is the name that the user saw. If another has replaced it, nothing changes."""
        name = _analysis_name(name)
        with self.editing(analysis_id) as folder, files.explained("rename the analysis"):
            record = self.analysis(analysis_id)
            if name in (was, record.name):
                return
            if was not in (None, record.name):
                raise ClashError(record.name, name)
            files.write_json(folder / RECORD, replace(record, name=name).to_json())
            os.utime(self.folder.analyses)  # for the list's stamp

    def ask_for_full_fit(self, analysis_id: str) -> None:
        """Turn an analysis that has only a quick look into one that is sampled."""
        with self.editing(analysis_id) as folder, files.explained("change the analysis"):
            record = self.analysis(analysis_id)
            record = replace(record, options=replace(record.options, quick=False))
            files.write_json(folder / RECORD, record.to_json())

    def remove(self, analysis_id: str, *, only_if_deleted: bool = False) -> None:
        """Remove an analysis for good, deleted or not. Its jobs stop at their next beat."""
        discarded = self.folder.staging / files.new_id()
        with self.lock(analysis_id), files.explained("remove the analysis"):
            folder = self.folder.deleted / analysis_id
            if not folder.is_dir() and only_if_deleted:
                return
            files.move(folder if folder.is_dir() else self.path(analysis_id), discarded)
        self._remove_last_upload_of(discarded / ORIGINAL)
        files.remove(discarded)
        self.cache.clear()
        self._forget(analysis_id)

    def original(self, analysis_id: str) -> Path:
        """The file as it was uploaded. Its name is the record's ``file_name``."""
        path = self.path(analysis_id) / ORIGINAL
        with self.reading(analysis_id, "original file", _RESTORE):
            path.stat()
        return path

    def dataset(self, analysis_id: str) -> Dataset:
        path = self.path(analysis_id) / DATASET
        with self.reading(analysis_id, "data", _RESTORE):
            return _loaded(self._datasets, analysis_id, path, lambda: load_dataset(path))

    def posterior(self, analysis_id: str) -> Posterior | None:
        """The full fit, or else the quick look, or None. It is cached until the file changes."""
        path = self.path(analysis_id) / POSTERIOR
        if not path.exists():
            return None
        dataset = self.dataset(analysis_id)
        with self.reading(analysis_id, "fit", "Run the fit again."):
            return _loaded(
                self._posteriors, analysis_id, path, lambda: load_posterior(path, dataset)
            )

    def scan(self, analysis_id: str, request: str = "") -> Scan | None:
        """The scan of the current posterior; None if there is none or it cannot be read."""

        def read(saved: Any, _: Posterior) -> Scan:
            return Scan.from_json(saved["scan"])

        return next(self._of_fit(analysis_id, "scan", read, request), None)

    def comparisons(self, analysis_id: str) -> Iterator[Comparison]:
        """The comparisons of methods for the current posterior, newest first."""
        return self._of_fit(
            analysis_id,
            "comparison",
            lambda saved, fit: Comparison.from_json(saved["comparison"], fit.dataset),
        )

    def tests_of_k(self, analysis_id: str, test_key: str) -> PValues:
        """The p-values found so far for the current posterior, under a ``Result.test_key``."""

        def read(saved: Any, _: Posterior) -> PValues:
            return {(k, name): float(p) for k, name, p in dict(saved["tests"]).get(test_key, ())}

        return dict(ChainMap(*self._of_fit(analysis_id, "test", read)))

    def found(self, analysis_id: str, kind: str, request: str) -> Any:
        """What a check of replication saved for the current posterior, or None."""
        return next(self._of_fit(analysis_id, kind, lambda saved, _: saved["found"], request), None)

    def has_result(self, analysis_id: str, kind: str, request: str) -> bool:
        return any(self._of_fit(analysis_id, kind, lambda *_: True, request))

    def _of_fit(
        self, analysis_id: str, kind: str, read: Callable[[Any, Posterior], T], request: str = "*"
    ) -> Iterator[T]:
        """The results of this kind of job that can be read, and are of the current posterior."""
        posterior, paths = (
            self.posterior(analysis_id),
            self.path(analysis_id).glob(RESULTS[kind].format(request)),
        )
        for path in sorted(
            (each for each in paths if not each.stem.endswith("-job")), key=files.age
        ):
            with suppress(OSError, ValueError, KeyError, TypeError, ProjclustError):
                saved = files.read_json(path)
                if posterior is not None and saved["fingerprint"] == posterior.fingerprint:
                    yield read(saved, posterior)

    def save_request(self, analysis_id: str, kind: str, question: Question, **more: str) -> None:
        with self.editing(analysis_id) as folder, files.explained("save the request"):
            name = REQUESTS[kind].format(request_name(question, **more))
            files.write_json(folder / name, values_of(question) | more)

    def path(self, analysis_id: str) -> Path:
        """The folder of an analysis that exists. Every id from outside passes through here."""
        if not files.is_id(analysis_id):
            raise NotFoundError(_NO_ANALYSIS)
        folder = self.folder.analyses / analysis_id
        if not folder.is_dir():
            self._forget(analysis_id)
            deleted = self.folder.deleted / analysis_id
            raise NotFoundError(_deleted_words(deleted) if deleted.is_dir() else _NO_ANALYSIS)
        return folder

    def lock(self, analysis_id: str) -> AbstractContextManager[None]:
        """Analyses share 256 lock files, which therefore never need deleting."""
        if not files.is_id(analysis_id):
            raise NotFoundError(_NO_ANALYSIS)
        return self.folder.lock(analysis_id[:2])

    @contextmanager
    def editing(self, analysis_id: str) -> Iterator[Path]:
        """The folder of an analysis, which nobody else can change or delete meanwhile."""
        with self.lock(analysis_id):
            yield self.path(analysis_id)

    @contextmanager
    def reading(self, analysis_id: str, part: str, remedy: str) -> Iterator[None]:
        """Turns the failure to read a part of an analysis into a message."""
        with files.explained(f"read the saved {part}"):
            try:
                yield
            except NewerReleaseError:
                raise
            except (FileNotFoundError, ValueError, KeyError, TypeError, ProjclustError) as error:
                self.path(analysis_id)  # It may have been deleted during the read.
                message = f"The saved {part} of this analysis is damaged. {remedy}"
                raise DamagedError(message) from error

    def _forget(self, analysis_id: str) -> None:
        self._datasets.forget(analysis_id)
        self._posteriors.forget(analysis_id)

    def _remove_last_upload_of(self, original: Path) -> None:
        """Remove the upload of a file whose last analysis is deleted, so that no copy stays."""
        with suppress(OSError):
            if original.stat().st_nlink == 2:
                for upload in files.entries(self.folder.uploads):
                    if original.samefile(upload / ORIGINAL):
                        files.remove(upload)


def _loaded(recent: Recent[T], analysis_id: str, path: Path, load: Callable[[], T]) -> T:
    # Opening the file, unlike asking for its status by name, bypasses a network disk's cache.
    with files.patiently(lambda: path.open("rb")) as file:
        status = os.fstat(file.fileno())
    return recent.get(analysis_id, (status.st_ino, status.st_size, status.st_mtime_ns), load)


def request_name(question: Question, **more: str) -> str:
    """The part of a file's name that stands for a question. It is the same in every release."""
    asked = json.dumps(changed_values(question) | more, sort_keys=True).encode()
    return f"-{hashlib.sha256(asked).hexdigest()[:16]}"


def _deleted_words(folder: Path) -> str:
    name, by = "This analysis", ""
    with suppress(OSError, ValueError, KeyError, TypeError):
        name = f"“{files.read_json(folder / RECORD)['name']}”"
        by = f" by {user}" if (user := files.read_json(folder / DELETED_BY)) else ""
    return f"{name} was deleted{by}. It can be restored, under “Recently deleted” in the list."


def outcome_titles(dataset: Dataset) -> str:
    return files.clean_text(", ".join(each.file_value_title for each in dataset.outcomes))


def _file_name(name: str) -> str:
    """The last part of a name, shortened in the middle so that it keeps its extension."""
    name = files.clean_text(name.replace("\\", "/").rsplit("/", 1)[-1], len(name))
    return (name if len(name) <= 120 else f"{name[:99]}…{name[-20:]}") or "upload"


def _analysis_name(name: object) -> str:
    cleaned = files.clean_text(name) if isinstance(name, str) else ""
    if not cleaned:
        raise InputError("An analysis needs a name. Type at least one character.")
    return cleaned


def _unreadable_entry(analysis_id: str, name: str, reason: str) -> Analysis:
    return Analysis(
        id=analysis_id,
        name=name,
        owner=None,
        created=datetime.fromtimestamp(0, UTC),
        summary=reason,
        options=ModelOptions(),
        file_name="",
        damaged=True,
    )
