"""The changes that workers make to jobs: claiming, reporting, ending and recovering them."""

import logging
import math
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from projclust_dash.settings import Settings
from projclust_dash.workspace import files
from projclust_dash.workspace.errors import NotFoundError, StorageFullError, WorkspaceError
from projclust_dash.workspace.jobs.ledger import ACTIVE, Entry, Job, Ledger, message_for
from projclust_dash.workspace.store import Workspace

log = logging.getLogger("projclust.jobs")


class ClaimLostError(Exception):
    """The job was cancelled, deleted or given to another worker."""


@dataclass(frozen=True)
class Claim:
    """One worker's right to run one job."""

    job: Job
    ticket: str
    scratch: Path


class Claims:
    """A worker's changes to jobs. Using a claim that has lapsed raises ``ClaimLostError``."""

    def __init__(self, workspace: Workspace, settings: Settings) -> None:
        self._workspace = workspace
        self._settings = settings
        self._ledger = Ledger(workspace, settings.queue_url)
        self._last_look: float | None = None  # by the wall clock
        self._patient_until = -math.inf  # by the monotonic one

    def announce(self) -> None:
        """Let the page know that a worker is alive, and whether it can reach the queue."""
        with suppress(OSError):
            self._ledger.worker_beacon.touch()
            if self._ledger.queue.failing:
                self._ledger.queue_beacon.touch()
            else:
                self._ledger.queue_beacon.unlink(missing_ok=True)

    def take(self) -> Claim | None:
        """Claim the first waiting job, passing over messages that are out of date."""
        while (message := self._ledger.queue.take()) is not None:
            name, _, ticket = message.rpartition(".")
            if (job := Job.parse(name)) is None:
                continue
            with suppress(NotFoundError), self._workspace.editing(job.analysis_id):
                entry = self._ledger.read(job)
                if entry and (entry.status, entry.ticket) == ("waiting", ticket):
                    with self._failing_when_full(job, entry):
                        self._ledger.write(job, replace(entry, status="running"))
                        return self._claim(job, entry)
        return None

    def report(self, claim: Claim, progress: float, phrase: str) -> None:
        """Record a heartbeat, with the progress if it has changed and there is room for it."""
        with self._holding(claim) as entry:
            self._ledger.beat(claim.job)
            if (progress, phrase) != (entry.progress, entry.phrase):
                with suppress(StorageFullError):
                    entry = replace(entry, progress=progress, phrase=phrase)
                    self._ledger.write(claim.job, entry, durable=False)

    def publish(self, claim: Claim, result: Path, name: str, *, last: bool) -> None:
        """Move a result into its analysis. The last one ends the job."""
        with self._holding(claim) as entry, files.explained("save the result"):
            target = self._workspace.path(claim.job.analysis_id) / name
            replaced = target.stat().st_size if target.exists() else 0
            self._workspace.folder.require_room(result.stat().st_size - replaced)
            files.move(result, target)
            if last:
                self._ledger.write(claim.job, replace(entry, status="done", progress=1.0))
                if claim.job.kind == "fit":
                    self._scan_again(claim.job.analysis_id)

    def fail(self, claim: Claim, error: str) -> None:
        with self._holding(claim) as entry:
            self._fail(claim.job, entry, error)

    def crashed(self, claim: Claim, reason: str) -> None:
        with self._holding(claim) as entry:
            self._retry(claim.job, entry, reason)

    def give_back(self, claim: Claim) -> None:
        """Return a job to the queue without counting it as a crash."""
        with self._holding(claim) as entry:
            self._ledger.enqueue(claim.job, crashes=entry.crashes)

    def sweep(self) -> None:
        """The housekeeping that reads the whole workspace, and so is done seldom."""
        self._workspace.sweep()
        self._ledger.relist()

    def recover(self, watched: Collection[Claim] = ()) -> None:
        """Requeue the jobs of dead workers, and waiting jobs that the queue has forgotten.

        ``watched`` are the caller's own, which it knows to be alive. After a gap on the wall
        clock, as when a laptop wakes, every heartbeat looks old: others get time to beat again.
        """
        timeout, now = self._settings.worker_timeout_seconds, time.time()
        if self._last_look is not None and now - self._last_look > max(timeout / 2, 2):
            self._patient_until = time.monotonic() + timeout
        self._last_look = now
        for job in self._ledger.listed():
            try:
                self._recover(job, {claim.ticket for claim in watched})
            except NotFoundError:
                self._ledger.unlist(job)
            except WorkspaceError as error:
                log.warning("job=%s could not be checked: %s", job, error)
        waiting = [message_for(job, entry) for job, entry in self._ledger.waiting()]
        if waiting and (queued := self._ledger.queue.messages()) is not None:
            for message in waiting:
                if message not in queued:
                    self._ledger.queue.put(message)

    def _recover(self, job: Job, alive: set[str]) -> None:
        with self._workspace.editing(job.analysis_id):
            entry = self._ledger.read(job)
            if entry is None or entry.status not in ACTIVE:
                self._ledger.unlist(job)
            elif entry.ticket in alive or time.monotonic() < self._patient_until:
                return
            elif entry.abandoned(self._settings.worker_timeout_seconds):
                files.remove(self._claim(job, entry).scratch)
                self._retry(job, entry, "its worker stopped responding")

    def _retry(self, job: Job, entry: Entry, reason: str) -> None:
        crashes = entry.crashes + 1
        log.warning("job=%s crashed attempt=%d: %s", job, crashes, reason)
        if crashes < self._settings.job_attempts:
            with self._failing_when_full(job, entry):
                self._ledger.enqueue(job, crashes=crashes)
            return
        times = "once" if crashes == 1 else f"{crashes} times"
        error = (
            f"The {job.kind} was tried {times} and did not finish: {reason}. The usual cause is "
            "too little memory. Run it again, or use a smaller basis or fewer draws."
        )
        self._fail(job, entry, error)

    def _fail(self, job: Job, entry: Entry, error: str) -> None:
        self._ledger.write(job, replace(entry, status="failed", error=error))
        log.warning("job=%s failed", job)  # The reason may name a column, so only its user sees it.

    def _scan_again(self, analysis_id: str) -> None:
        """If the quick look was scanned, queue a scan of the full fit that has replaced it."""
        scan = Job(analysis_id, "scan")
        with suppress(WorkspaceError):
            entry = self._ledger.read(scan)
            if entry and entry.status in ("running", "done"):
                self._ledger.enqueue(scan)

    def _claim(self, job: Job, entry: Entry) -> Claim:
        return Claim(job, entry.ticket, self._workspace.folder.staging / entry.ticket)

    @contextmanager
    def _failing_when_full(self, job: Job, entry: Entry) -> Iterator[None]:
        try:
            yield
        except StorageFullError as error:
            self._fail(job, entry, str(error))

    @contextmanager
    def _holding(self, claim: Claim) -> Iterator[Entry]:
        try:
            with self._workspace.editing(claim.job.analysis_id):
                entry = self._ledger.read(claim.job)
                if entry is None or (entry.status, entry.ticket) != ("running", claim.ticket):
                    raise ClaimLostError
                yield entry
        except NotFoundError:
            raise ClaimLostError from None
