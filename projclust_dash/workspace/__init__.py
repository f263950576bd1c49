"""Saved data sets and fits, the jobs that compute them, and the result cache."""

from projclust_dash.workspace.errors import (
    DamagedError,
    NotFoundError,
    RefusedError,
    StorageFullError,
    TooLargeError,
    WorkspaceError,
)
from projclust_dash.workspace.jobs.client import Jobs, JobState
from projclust_dash.workspace.jobs.ledger import Kind
from projclust_dash.workspace.records import Analysis, Upload
from projclust_dash.workspace.store import Workspace

__all__ = [
    "Analysis",
    "DamagedError",
    "JobState",
    "Jobs",
    "Kind",
    "NotFoundError",
    "RefusedError",
    "StorageFullError",
    "TooLargeError",
    "Upload",
    "Workspace",
    "WorkspaceError",
]
