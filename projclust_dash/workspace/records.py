"""The small records that describe an upload and an analysis."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from projclust_dash.model import ModelOptions
from projclust_dash.stored import versioned


@dataclass(frozen=True)
class Upload:
    """A file that has been received. ``name`` is the user's text and is never part of a path."""

    id: str
    name: str
    owner: str | None
    path: Path


@dataclass(frozen=True)
class Analysis:
    """A data set with the model chosen for it."""

    id: str
    name: str
    owner: str | None
    created: datetime  # in UTC
    summary: str  # one sentence about the data
    options: ModelOptions
    file_name: str  # of the original upload
    example: str | None = None  # its key, when this is an example with its suggested settings
    damaged: bool = False  # listed only so that it can be deleted; ``summary`` says why
    method: str = "projection"  # what the page opens with
    recommendations: tuple[str, ...] = ()  # why the options are what they are
    chosen: tuple[str, ...] | None = None  # the settings that the user picked, if that is known

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "owner": self.owner,
            "created": self.created.isoformat(),
            "summary": self.summary,
            "options": versioned(self.options.to_json()),
            "file_name": self.file_name,
            "example": self.example,
            "method": self.method,
            "recommendations": self.recommendations,
            "chosen": self.chosen,
        }

    @classmethod
    def from_json(cls, analysis_id: str, saved: dict[str, Any]) -> Self:
        created = datetime.fromisoformat(saved["created"])
        if created.tzinfo is None:
            raise ValueError("The time of creation has no zone.")
        return cls(
            id=analysis_id,
            name=str(saved["name"]),
            owner=saved["owner"],
            created=created,
            summary=str(saved["summary"]),
            options=ModelOptions.from_json(saved["options"]),
            file_name=str(saved["file_name"]),
            example=saved["example"],
            method=str(saved.get("method", "projection")),
            recommendations=tuple(map(str, saved.get("recommendations", ()))),
            chosen=None if saved.get("chosen") is None else tuple(map(str, saved["chosen"])),
        )


@dataclass(frozen=True)
class LastView:
    """How an analysis was last seen."""

    outcome: str = ""
    answer: str = ""
    route: dict[str, str] = field(default_factory=dict)  # the page's address
    question: dict[str, Any] = field(default_factory=dict)  # the options of the clusters shown
