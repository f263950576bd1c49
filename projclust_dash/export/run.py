"""Everything that is exported of one fit: its bands, as they are described, and any scan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from projclust_dash.analysis.answering import Answerer
from projclust_dash.analysis.spec import Extras, RunSpec, Spec
from projclust_dash.clustering import Result, Scan
from projclust_dash.comparison.agreement import Comparison
from projclust_dash.description.columns import Columns
from projclust_dash.description.describing import Description
from projclust_dash.errors import InputError
from projclust_dash.export import tables
from projclust_dash.export.replication import ROBUSTNESS_TABLES
from projclust_dash.model import Posterior
from projclust_dash.model.verdict import Verdict
from projclust_dash.replication.robustness import Robustness
from projclust_dash.writing.notes import estimate_notes, is_warning, worded
from projclust_dash.writing.replication import verdict_words


@dataclass(frozen=True, eq=False)
class Run:
    results: Sequence[Result]
    columns: Columns = Columns()
    scan: Scan | None = None
    hint: str = ""  # what the recommendations would change, where they were not taken
    comparison: Comparison | None = None
    figures: bool = False  # whether they are written as files too
    robustness: Sequence[Robustness] = ()  # of any of the results

    def __post_init__(self) -> None:
        results = self.results
        if not results or any(each.plain.posterior is not self.posterior for each in results):
            raise InputError("Give a list of one or more results, all from the same fit.")
        if len({result.band for result in results}) < len(results):
            raise InputError("Two results have the same band. Save them in different folders.")
        asked = [(each.instead_of or each).plain.clustering.partition for each in results]
        for each in self.robustness:
            if not any(
                np.array_equal(each.result.plain.clustering.partition, own) for own in asked
            ):
                raise InputError(
                    "That robustness is of other clusters. Give that of these results."
                )

    @property
    def posterior(self) -> Posterior:
        """The fit, with the file's own names and times."""
        return self.results[0].plain.posterior

    @property
    def spec(self) -> RunSpec:
        """What repeats it. A time range that is the data's own is left to the data."""
        dataset, basis = self.posterior.dataset, self.posterior.basis
        ends = None if (basis.start, basis.end) == dataset.time_range else (basis.start, basis.end)
        return RunSpec(
            dataset.reading,
            replace(self.posterior.options, size=basis.size, time_range=ends),
            [Spec.of(result, self.columns) for result in self.results],
            Extras(
                scan=self.scan is not None,
                compare=self.comparison is not None,
                robustness=bool(self.robustness),
                figures=self.figures,
            ),
        )

    @property
    def check(self) -> Verdict:
        """Whether the model suits the data, as the first band's result has it."""
        return self.results[0].check

    @cached_property
    def descriptions(self) -> list[Description]:
        found = []
        for given in self.results:
            asked = given.plain.instead_of or given.plain
            asked = replace(asked, known_support=asked.support)
            naming = given.naming.of_data if asked.found_one_group else given.naming
            found.append(Description(asked.named(naming, given.posterior), self.columns))
        return found

    @cached_property
    def shown(self) -> list[Description]:
        """The descriptions, but of a division wherever the mixture found one population."""

        def divided(given: Result, asked: Description) -> Description:
            own = (
                given if given.instead_of else Answerer(self.posterior).divided(asked.result.plain)
            )
            if not own.instead_of:  # no division has a sure member in each cluster
                return asked
            return Description(own.named(given.naming, given.posterior), self.columns)

        return [
            divided(given, each) if each.result.found_one_group else each
            for given, each in zip(self.results, self.descriptions, strict=True)
        ]

    @cached_property
    def checked(self) -> list[Robustness | None]:
        """Each band's robustness, if it has been checked, in the words of that band's result."""
        by_band = {each.result.band: each for each in self.robustness}
        return [
            replace(by_band[band], result=each.result)
            if (band := each.result.band) in by_band
            else None
            for each in self.descriptions
        ]

    @property
    def scan_settings(self) -> tuple[int | None, bool]:
        """The K that the scan is read at, and whether it is read for groups."""
        first = self.results[0]
        return first.choice if isinstance(first.choice, int) else None, first.way.latent

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the path of its CSV file without the ending."""
        found = {}
        for own, shown, checked in zip(self.descriptions, self.shown, self.checked, strict=True):
            folder = f"band-{own.result.band}"
            for name in tables.band_tables(own):
                found[f"{folder}/{name}"] = tables.band_table(own, name)
            if checked:
                found |= {
                    f"{folder}/{name}": make(checked) for name, make in ROBUSTNESS_TABLES.items()
                }
            for name in tables.band_tables(shown) if shown is not own else ():
                if name not in ("k_curves", "replicate_means", "coincidence", *tables.CLASS_TABLES):
                    found[f"{folder}/division/{name}"] = tables.band_table(shown, name)
        if self.scan:
            k, groups = self.scan_settings
            found["scan"] = tables.scan_table(self.scan, k, groups=groups)
        if self.comparison:
            compared = self.comparison.numbered_as(self.shown[0].result.clustering.partition)
            found |= {name: make(compared) for name, make in tables.COMPARISON.items()}
        return found

    @property
    def answers(self) -> list[str]:
        """What was found in each band, and by any check of it."""
        several = len(self.shown) > 1
        found = [f"Band {each.result.band}: " * several + each.answer for each in self.shown]
        found += [verdict_words(each.findings) for each in self.checked if each]
        return found + ([self.comparison.sentence] if self.comparison else [])

    @property
    def warnings(self) -> list[str]:
        """The notes that the user may need to act on."""
        found = [] if self.check.level == "good" else [self.check.words]
        for each in self.shown:
            band = f"Band {each.result.band}: " * (len(self.shown) > 1)
            own = worded(filter(is_warning, each.result.cautions), each.result.outline)
            found += [band + words for words in own]
            found += estimate_notes(each.general_notes, each.associations, only_warnings=True)
        return list(dict.fromkeys(found))

    @property
    def notes(self) -> list[str]:
        """All that a reader of the tables should know."""
        notes = [
            f"Band {each.result.band}: {each.answer} {each.result.note}".strip()
            for each in self.shown
        ]
        notes += [sentence for each in self.checked if each for sentence in each.sentences]
        if self.comparison:
            notes += [self.comparison.sentence, *self.comparison.notes]
        return [*notes, *dict.fromkeys(note for each in self.shown for note in each.notes)]
