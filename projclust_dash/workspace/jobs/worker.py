"""The worker: takes jobs from the queue and watches each in a process of its own."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from projclust_dash.settings import MEGABYTE, Settings
from projclust_dash.workspace import files
from projclust_dash.workspace.errors import WorkspaceError, traceback_without_data
from projclust_dash.workspace.jobs.claims import Claim, ClaimLostError, Claims
from projclust_dash.workspace.jobs.process import OUT_OF_MEMORY, JobProcess, describe_exit
from projclust_dash.workspace.store import Workspace

log = logging.getLogger("projclust.jobs")

POLL_SECONDS = 0.05
REPORT_SECONDS = 0.25
RECOVER_SECONDS = 1
HEAD_START_SECONDS = 5
SPARE_SECONDS = 10  # between attempts to replace a spare process that died by itself
SWEEP_SECONDS = 600


class Every:
    """A timer that is due at once, and then at most once a period."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._last = -math.inf

    def due(self) -> bool:
        if time.monotonic() - self._last < self._seconds:
            return False
        self._last = time.monotonic()
        return True


class Run:
    """One claimed job and its process.

    Somebody is waiting for the quick look, which a busy machine would starve at low priority.
    So a job gives way to the page only once it has saved that, or has had its head start.
    """

    def __init__(
        self, claim: Claim, process: JobProcess, claims: Claims, settings: Settings
    ) -> None:
        self.claim = claim
        self._process = process
        self._claims = claims
        self._settings = settings
        self._started = time.monotonic()
        self._reporting = Every(REPORT_SECONDS)
        self._progress = (0.0, "")
        self._last_beat = self._started
        self.ended = False

    @property
    def responsive(self) -> bool:
        """Whether its heartbeat is being recorded, by a clock that does not jump."""
        return time.monotonic() - self._last_beat < self._settings.worker_timeout_seconds

    def start(self, cores: int) -> None:
        job, scratch = self.claim.job, self.claim.scratch
        log.info("job=%s started pid=%d cores=%d", job, self._process.pid, cores)
        with self._outcomes(), files.explained(f"start the {job.kind}"):
            scratch.mkdir(mode=0o700, exist_ok=True)
            self._process.order(
                workspace=str(self._settings.workspace_folder),
                analysis=job.analysis_id,
                kind=job.kind,
                request=job.request,
                scratch=str(scratch),
                cores=cores,
            )

    def watch(self) -> None:
        """Act on what the process has said or done since the last look."""
        with self._outcomes():
            status = self._process.exit_status()
            for event in self._process.events():
                if not self.ended:
                    self._handle(event)
            if self.ended:
                return
            if status is not None:
                self._end()
                self._claims.crashed(self.claim, describe_exit(status))
            elif self._reporting.due():
                self._claims.report(self.claim, *self._progress)
                self._last_beat = time.monotonic()
                if self._seconds() > HEAD_START_SECONDS:
                    self._process.give_way()
                self._check_limits()

    def give_back(self) -> None:
        self._end()
        with suppress(ClaimLostError):
            self._claims.give_back(self.claim)
            log.info("job=%s returned to the queue", self.claim.job)

    def _handle(self, event: dict[str, Any]) -> None:
        match event["event"]:
            case "progress":
                self._progress = (min(1.0, max(0.0, event["share"])), event["phrase"])
            case "result":
                result = self.claim.scratch / event["file"]
                self._claims.publish(self.claim, result, event["name"], last=event["last"])
                outcome = "done" if event["last"] else "saved its quick look"
                log.info("job=%s %s seconds=%.2f", self.claim.job, outcome, self._seconds())
                if event["last"]:
                    self._end()
                else:
                    self._process.give_way()
            case "error":
                if "trace" in event:
                    log.error("job=%s unexpected error\n%s", self.claim.job, event["trace"])
                self._fail(event["message"])

    def _check_limits(self) -> None:
        seconds, memory = self._settings.job_seconds, self._settings.job_memory_bytes
        stopped = f"The {self.claim.job.kind} was stopped at the"
        if self._seconds() > seconds:
            self._fail(
                f"{stopped} time limit of {seconds:,g} seconds. Use a smaller basis, fewer draws "
                "or the quick look, or raise the limit with PROJCLUST_JOB_SECONDS."
            )
        elif self._process.memory_bytes() > memory:
            self._fail(
                f"{stopped} memory limit of {memory / MEGABYTE:,.0f} MB. {OUT_OF_MEMORY} "
                "The limit is set by PROJCLUST_JOB_MEMORY_MB."
            )

    @contextmanager
    def _outcomes(self) -> Iterator[None]:
        try:
            yield
        except ClaimLostError:
            self._end()
            log.info("job=%s stopped: cancelled, deleted or reassigned", self.claim.job)
        except WorkspaceError as error:
            self._fail(str(error))

    def _fail(self, error: str) -> None:
        self._end()  # First, because on a full disk the scratch folder may hold the last room.
        with suppress(ClaimLostError):
            self._claims.fail(self.claim, error)

    def _end(self) -> None:
        self.ended = True
        self._process.end()
        files.remove(self.claim.scratch)

    def _seconds(self) -> float:
        return time.monotonic() - self._started


class Worker:
    """Runs up to one job a core, and keeps a process warm for the next.

    A job that starts alone may use every core. Later ones start beside it with a share,
    so that a long fit does not hold up somebody's quick look.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._claims = Claims(Workspace(settings), settings)
        self._runs: list[Run] = []
        self._spare: JobProcess | None = None
        self._recovering = Every(RECOVER_SECONDS)
        self._replacing_spare = Every(SPARE_SECONDS)
        self._sweeping = Every(SWEEP_SECONDS)
        self._complaining = Every(60)

    def run(self, stop: threading.Event) -> None:
        """Work until ``stop`` is set; then end the running jobs and return them to the queue."""
        log.info("worker started cores=%d", self._settings.cores)
        try:
            while not stop.is_set():
                for run in self._runs:
                    self._survive(run.watch)
                self._runs = [run for run in self._runs if not run.ended]
                self._survive(self._keep_house)
                self._survive(self._start_next)
                time.sleep(POLL_SECONDS)
        finally:
            for run in self._runs:
                self._survive(run.give_back)
            if self._spare is not None:
                self._spare.end()
            log.info("worker stopped")

    def _keep_house(self) -> None:
        if self._sweeping.due():
            self._claims.sweep()
        if self._recovering.due():
            self._claims.announce()
            self._claims.recover([run.claim for run in self._runs if run.responsive])
        if self._spare is not None and self._spare.exit_status() is not None:
            self._spare = None
        if self._spare is None and self._replacing_spare.due():
            self._spare = JobProcess()

    def _start_next(self) -> None:
        if len(self._runs) >= self._settings.cores or (claim := self._claims.take()) is None:
            return
        process, self._spare = self._spare or JobProcess(), None
        run = Run(claim, process, self._claims, self._settings)
        self._runs.append(run)
        run.start(cores=max(1, self._settings.cores // len(self._runs)))
        self._spare = JobProcess()

    def _survive(self, step: Callable[[], None]) -> None:
        """Outlive a fault. A job that it leaves without a heartbeat is recovered like any other."""
        try:
            step()
        except Exception as error:
            if self._complaining.due():
                known = isinstance(error, WorkspaceError | OSError)
                log.error("worker error: %s", error if known else traceback_without_data(error))
