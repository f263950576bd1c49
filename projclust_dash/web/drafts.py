"""An upload that is being prepared for a fit. Reading it is slow, so it is remembered."""

import json
from collections.abc import Mapping
from typing import Any

from projclust_dash.analysis.advising import recommend
from projclust_dash.data import Preview, ReadOptions
from projclust_dash.errors import InputError
from projclust_dash.model import Recommendations
from projclust_dash.web.services import Services
from projclust_dash.workspace.recent import Recent


class Drafts:
    def __init__(self, services: Services) -> None:
        self.services = services
        self._advice: Recent[Recommendations] = Recent(4)

    def preview(self, draft: Mapping[str, Any]) -> Preview:
        """Read the draft's upload with the user's choices. Whatever is not chosen is guessed."""
        options = ReadOptions.from_json(draft.get("choices"))
        return self.services.preview_upload(draft.get("upload", ""), options)

    def advice(self, draft: Mapping[str, Any], given: Mapping[str, Any]) -> Recommendations:
        """Recommend a model. ``given`` are the arguments of ``recommend`` that the user set."""
        choices = draft["choices"] | {"log": bool(given.get("log"))}
        found, limits = self.preview({**draft, "choices": choices}), self.services.settings.limits
        if (dataset := found.dataset) is None:
            raise InputError(found.error)
        version = json.dumps([choices, given], sort_keys=True)
        return self._advice.get(
            draft["upload"], version, lambda: recommend(dataset, limits=limits, **given)
        )
