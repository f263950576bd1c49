"""The durable state of jobs: one file a job, in its analysis's folder.

A job waits, runs, and ends as done, failed or cancelled. Each time that it enters the queue it
gets a new ticket, and a worker can change it only while the ticket is the current one. So a
worker that was presumed dead, or whose job was cancelled, cannot overwrite anything.
The file's modification time is the heartbeat, which needs no free space on the disk.
"""

import json
import os
import re
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal, Self, cast, get_args

from projclust_dash.errors import InputError
from projclust_dash.workspace import files
from projclust_dash.workspace.errors import StorageFullError, WorkspaceError
from projclust_dash.workspace.jobs.queue import Queue
from projclust_dash.workspace.store import Workspace

Kind = Literal["fit", "scan", "comparison", "test", "reanalysis", "resampling", "replication"]
Status = Literal["waiting", "running", "done", "failed", "cancelled"]

ACTIVE = ("waiting", "running")
_ENDING = "-job.json"


@dataclass(frozen=True)
class Job:
    """The fit of an analysis, or one of the slower questions about that fit."""

    analysis_id: str
    kind: Kind
    request: str = ""  # the ``request_name`` of its question, if it has one

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"A job's kind must be one of these: {', '.join(get_args(Kind))}.")

    def __str__(self) -> str:
        return f"{self.analysis_id}.{self.kind}{self.request}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        kinds, id_ = "|".join(get_args(Kind)), files.ID_PATTERN
        match = re.fullmatch(rf"({id_})\.({kinds})(-{id_}|)", text)
        return cls(match[1], cast(Kind, match[2]), match[3]) if match else None


@dataclass(frozen=True)
class Entry:
    """What is saved about a job."""

    status: Status = "waiting"
    ticket: str = field(default_factory=files.new_id)
    queued: float = field(default_factory=time.time)
    crashes: int = 0
    progress: float = 0.0
    phrase: str = ""
    error: str | None = None
    heartbeat: float = 0.0  # read from the file's modification time

    def abandoned(self, timeout_seconds: float) -> bool:
        """Whether the job is marked as running but its heartbeat is too old, or in the future."""
        return self.status == "running" and abs(time.time() - self.heartbeat) > timeout_seconds


class Ledger:
    """Reads and writes jobs' entries. A writer must hold the analysis with ``editing``."""

    def __init__(self, workspace: Workspace, queue_url: str | None) -> None:
        self._workspace = workspace
        self._folder = workspace.folder
        self.queue = Queue(workspace.folder, queue_url)
        self.worker_beacon = workspace.folder.root / "worker-seen"
        self.queue_beacon = workspace.folder.root / "queue-failing"

    def read(self, job: Job) -> Entry | None:
        """A job's entry, or None if it was never submitted."""
        path = self._path(job)
        with files.explained(f"read the state of the {job.kind}"), suppress(ValueError, TypeError):
            try:
                with files.patiently(lambda: path.open("rb")) as file:
                    entry = Entry(**json.load(file), heartbeat=os.fstat(file.fileno()).st_mtime)
            except FileNotFoundError:
                self._path(job)  # Raises if the whole analysis has just been deleted.
                return None
            if _is_sound(entry):
                return entry
        return Entry("failed", error=f"The record of this {job.kind} is damaged. Run it again.")

    def write(self, job: Job, entry: Entry, *, durable: bool = True) -> None:
        try:
            self._write(job, entry, durable)
        except StorageFullError:
            if entry.status in ACTIVE:
                raise
            self._folder.spend_reserve()
            self._write(job, entry, durable)

    def enqueue(self, job: Job, *, crashes: int = 0) -> None:
        """Put a job at the back of the queue, with a new ticket."""
        entry = Entry(crashes=crashes)
        self.write(job, entry)
        self.queue.put(message_for(job, entry))

    def beat(self, job: Job) -> None:
        with files.explained("record the job's heartbeat"):
            os.utime(self._path(job))

    def listed(self) -> list[Job]:
        """The jobs marked as unfinished. A crash or a deletion can leave a mark behind."""
        jobs = (Job.parse(path.name) for path in files.entries(self._folder.active))
        return [job for job in jobs if job]

    def relist(self) -> None:
        """Mark every unfinished job. A folder restored from a backup lacks these marks."""
        for folder in files.entries(self._folder.analyses):
            for job in self.jobs_in(folder):
                with suppress(WorkspaceError, OSError):
                    if (entry := self.read(job)) and entry.status in ACTIVE:
                        (self._folder.active / str(job)).touch()

    @staticmethod
    def jobs_in(folder: Path) -> list[Job]:
        """Every job that was ever submitted for the analysis in a folder."""
        names = (path.name.removesuffix(_ENDING) for path in folder.glob(f"*{_ENDING}"))
        return [job for name in names if (job := Job.parse(f"{folder.name}.{name}"))]

    def unlist(self, job: Job) -> None:
        files.remove(self._folder.active / str(job))

    def waiting(self) -> list[tuple[Job, Entry]]:
        """The waiting jobs, first in line first."""
        found = []
        for job in self.listed():
            try:
                entry = self.read(job)
            except WorkspaceError:
                continue
            if entry and entry.status == "waiting":
                found.append((job, entry))
        return sorted(found, key=lambda pair: pair[1].queued)

    def _path(self, job: Job) -> Path:
        return self._workspace.path(job.analysis_id) / f"{job.kind}{job.request}{_ENDING}"

    def _write(self, job: Job, entry: Entry, durable: bool) -> None:
        saved = asdict(entry)
        del saved["heartbeat"]
        with files.explained(f"record the state of the {job.kind}"):
            if entry.status in ACTIVE:
                (self._folder.active / str(job)).touch()
            files.write_bytes(self._path(job), json.dumps(saved).encode() + b"\n", durable=durable)
        if entry.status not in ACTIVE:
            self.unlist(job)


def message_for(job: Job, entry: Entry) -> str:
    return f"{job}.{entry.ticket}"


def _is_sound(entry: Entry) -> bool:
    numbers = (entry.queued, entry.crashes, entry.progress)
    return (
        entry.status in get_args(Status)
        and files.is_id(entry.ticket)
        and all(isinstance(number, int | float) for number in numbers)
    )
