"""Jobs as the page sees them: submit one, watch it, cancel it."""

import logging
from dataclasses import dataclass, replace

from projclust_dash.errors import InputError
from projclust_dash.settings import Settings
from projclust_dash.workspace import files
from projclust_dash.workspace.errors import DamagedError
from projclust_dash.workspace.jobs.ledger import ACTIVE, Entry, Job, Kind, Ledger, Status
from projclust_dash.workspace.store import POSTERIOR, Workspace

log = logging.getLogger("projclust.jobs")

MOST_UNFINISHED = 8  # of one analysis, so that it cannot keep the others waiting for long

_VERBS = {"scan": "scan", "comparison": "compare", "test": "test"}


@dataclass(frozen=True)
class JobState:
    """A job at one moment, ready to show."""

    status: Status
    progress: float = 0.0  # from 0 to 1
    phrase: str = ""  # what is happening, in a few words
    place: int | None = None  # in the queue, from 1, while it waits
    error: str | None = None  # the cause and the remedy, once it has failed

    @property
    def active(self) -> bool:
        return self.status in ACTIVE


class Jobs:
    """The jobs of a workspace. Any process may ask about, or change, any job."""

    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self._workspace = workspace
        self._ledger = Ledger(workspace, settings.queue_url)
        self._timeout = settings.worker_timeout_seconds

    def submit(
        self, analysis_id: str, kind: Kind = "fit", request: str = "", *, again: bool = False
    ) -> None:
        """Queue a job, unless it is waiting or running, or, without ``again``, has its result."""
        job, verb = Job(analysis_id, kind, request), _VERBS.get(kind, "check")
        if kind != "fit" and self._workspace.posterior(analysis_id) is None:
            raise InputError(f"There is no fit to {verb} yet. Wait for the quick look to appear.")
        with self._workspace.editing(analysis_id):
            entry = self._ledger.read(job)
            if entry and entry.status in ACTIVE:
                return
            if entry and entry.status == "done" and self._has_result(job) and not again:
                return
            if request and len(self._unfinished(analysis_id)) >= MOST_UNFINISHED:
                raise InputError(
                    f"This analysis has {MOST_UNFINISHED} jobs under way. Wait for one to end."
                )
            self._workspace.folder.require_room()
            self._ledger.enqueue(job)
        log.info("job=%s queued", job)

    def cancel(self, analysis_id: str, kind: Kind = "fit", request: str = "") -> None:
        """Stop a job that is waiting or running. A quick look that it has saved is kept."""
        job = Job(analysis_id, kind, request)
        with self._workspace.editing(analysis_id):
            entry = self._ledger.read(job)
            if entry and entry.status in ACTIVE:
                self._ledger.write(job, replace(entry, status="cancelled"))
                log.info("job=%s cancelled", job)

    def state(self, analysis_id: str, kind: Kind = "fit", request: str = "") -> JobState | None:
        """A job's state; None if it was never submitted, or belongs to an earlier fit."""
        job = Job(analysis_id, kind, request)
        entry = self._ledger.read(job)
        if entry is None:
            return None
        match entry.status:
            case "waiting":
                return self._waiting(job, entry)
            case "running" if entry.abandoned(self._timeout):
                return JobState("waiting", phrase="Its worker stopped; waiting for another")
            case "running":
                return JobState("running", entry.progress, entry.phrase or "Starting")
            case "done" if kind != "fit" and not self._has_result(job):
                return None
            case "done" if not (self._workspace.path(analysis_id) / POSTERIOR).exists():
                return JobState("failed", 0.0, "Failed", error="The fit is missing. Run it again.")
            case "done":
                return JobState("done", 1.0, "Done")
        return JobState(entry.status, entry.progress, entry.status.title(), error=entry.error)

    def resume(self, analysis_id: str) -> None:
        """Queue again the jobs that were under way when an analysis, now restored, was deleted."""
        with self._workspace.editing(analysis_id):
            for job in self._unfinished(analysis_id):
                self._ledger.enqueue(job)

    def _unfinished(self, analysis_id: str) -> list[Job]:
        jobs = self._ledger.jobs_in(self._workspace.path(analysis_id))
        return [job for job in jobs if (own := self._ledger.read(job)) and own.status in ACTIVE]

    def any_active(self) -> bool:
        """Whether any analysis seems to have a job that is waiting or running."""
        return bool(self._ledger.listed())

    def _waiting(self, job: Job, entry: Entry) -> JobState:
        line = self._ledger.waiting()
        place = 1 + sum(other != job and ahead.queued <= entry.queued for other, ahead in line)
        if self._workspace.folder.disk_is_full():
            phrase = "The disk is full; remove an analysis for good, or free some space"
        elif files.age(self._ledger.worker_beacon) > self._timeout:
            phrase = "No worker is running; start one with “projclust worker”"
        elif files.age(self._ledger.queue_beacon) < self._timeout:
            phrase = "The queue cannot be reached; this will start when it is back"
        else:
            phrase = "Next in the queue" if place == 1 else f"Number {place} in the queue"
        return JobState("waiting", phrase=phrase, place=place)

    def _has_result(self, job: Job) -> bool:
        try:
            if job.kind != "fit":
                return self._workspace.has_result(job.analysis_id, job.kind, job.request)
            posterior = self._workspace.posterior(job.analysis_id)
            options = self._workspace.analysis(job.analysis_id).options
            return posterior is not None and posterior.quick == options.quick
        except DamagedError:
            return False
