"""What every study returns, and its JSON form."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import pandas as pd
from pydantic import BaseModel

from core.changes import ChangedNetwork
from core.network.model import Network
from core.runtime.progress import Progress, silent
from core.studies.common.settings import StudySettings
from core.units import METRIC, Units
from core.verify import Check, Claims, Verification, verify

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from core.drawing.film import Film
    from core.drawing.scene import Scene
    from core.studies.common.solution import Solution

JSON_FORMAT = 1
ROWS_AT_ONCE = 200_000
WIDEST_GAP_PCT = 50  # a wider one says nothing useful
NOT_CONFIRMED = "Not confirmed"


class KeyFigure(NamedTuple):
    label: str
    value: str
    beside: str = ""  # the baseline to read it against


class Verdict(NamedTuple):
    label: str  # such as "Proven best" or "Within 2 %"
    explanation: str
    is_final: bool = True  # more time would not change it
    is_failure: bool = False  # the limits are not met


@dataclass(frozen=True, eq=False)
class Result(ABC):
    study: ClassVar[str]

    network: Network
    settings: StudySettings
    summary: BaseModel
    tables: dict[str, pd.DataFrame]  # metric, with the unit in each column's name
    warnings: tuple[str, ...]  # what could make the answer wrong for the real network
    remarks: tuple[str, ...]  # what was assumed
    _: KW_ONLY
    claims: Claims | None = None  # that have yet to be checked in EPANET
    verification: Verification | None = None
    is_carried: bool = False  # it is the design from before a change, scored afresh while the search runs

    def __post_init__(self) -> None:
        """Every study says the same of the changes that were made to its model."""
        if isinstance(self.network, ChangedNetwork):
            object.__setattr__(self, "warnings", tuple(dict.fromkeys((*self.network.change_warnings, *self.warnings))))
            object.__setattr__(self, "tables", self.tables | {"changes": pd.DataFrame(self.network.rows())})

    def verified(self, progress: Progress = silent) -> Self:
        return self.with_verification(verify(self.claims, progress)) if self.claims else self

    def with_verification(self, verification: Verification) -> Self:
        """What EPANET refutes is not proven either."""
        outcome, tables = {"confirmed": verification.is_confirmed}, dict(self.tables)
        if verification.is_refuted:
            outcome["proven"] = False
            tables |= {name: table.assign(proven=False) for name, table in tables.items() if "proven" in table}
        return replace(
            self,
            summary=self.summary.model_copy(update=outcome),
            tables=tables | {"verification": checks_table(verification)},
            warnings=(*self.warnings, *verification.cautions),
            claims=None,
            verification=verification,
        )

    def with_epanets_word(self, verdict: Verdict) -> Verdict:
        """A study's verdict on its search, with what came of the check in EPANET."""
        if self.verification is None:
            return verdict
        if self.verification.is_refuted:
            return Verdict(NOT_CONFIRMED, self.verification.sentence, verdict.is_final, is_failure=True)
        return verdict._replace(explanation=f"{verdict.explanation} {self.verification.sentence}")

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *(f"Change: {note}" for note in self.change_notes(METRIC)), *self.assumptions)

    @property
    def assumptions(self) -> tuple[str, ...]:
        checked = [self.verification.sentence] if self.verification else []
        return (*checked, *self.remarks, *(f"Repair: {repair}" for repair in self.network.repairs))

    def change_notes(self, units: Units) -> tuple[str, ...]:
        return self.network.change_notes(units) if isinstance(self.network, ChangedNetwork) else ()

    @abstractmethod
    def headline(self, units: Units) -> str:
        """The answer in words."""

    @abstractmethod
    def verdict(self, units: Units) -> Verdict:
        """How good the answer is."""

    def unfinished_verdict(self, units: Units, state: str) -> Verdict:
        """What a search says of its end would not be true of an answer that it shows meanwhile."""
        checked, label = f" {self.verification.sentence}" if self.verification else "", self.verdict(units).label
        if self.is_carried:
            said = "This is the design from before, scored for the new settings."
            return Verdict("Last design", f"{said} {state}{checked}")
        label = label if label.startswith(("Within", NOT_CONFIRMED)) else "Best so far"
        return Verdict(label, f"{state}{checked}", is_failure=label == NOT_CONFIRMED)

    @abstractmethod
    def key_figures(self, units: Units) -> list[KeyFigure]: ...

    @abstractmethod
    def scene(self, units: Units) -> "Scene":
        """The answer as a map."""

    @abstractmethod
    def figures(self, units: Units) -> dict[str, "go.Figure"]:
        """Charts, by title."""

    def film(self, units: Units) -> "Film | None":
        """The answer as a map that moves, if anything in it does."""
        return None

    def saved_settings(self) -> dict[str, str]:
        """Everything that is needed, with the model, to give this result again."""
        return self.settings.to_text()

    def files(self) -> dict[str, bytes]:
        """Models to take away, by file name."""
        return {"changed.inp": self.network.source} if isinstance(self.network, ChangedNetwork) else {}

    @property
    def found(self) -> "Solution | None":
        """What the search found, from which `run` can give this result again."""
        return None

    @property
    def chosen(self) -> BaseModel | None:
        """The part of that which is the answer, where the settings alone do not tell."""
        return None

    def json_pieces(self) -> Iterator[str]:
        """The result as JSON, in pieces, because a table can have millions of rows."""
        head = {
            "format": JSON_FORMAT,
            "study": self.study,
            "settings": self.settings.model_dump(mode="json"),
            "summary": json.loads(self.summary.model_dump_json()),
        }
        yield json.dumps(head)[:-1] + ', "tables": {'
        for at, (name, table) in enumerate(self.tables.items()):
            yield f"{', ' if at > 0 else ''}{json.dumps(name)}: ["
            for start in range(0, len(table), ROWS_AT_ONCE):
                yield ("," if start > 0 else "") + table.iloc[start : start + ROWS_AT_ONCE].to_json(orient="records")[
                    1:-1
                ]
            yield "]"
        yield f'}}, "notes": {json.dumps(self.notes)}}}'


def verification_of(_: Network, claims: Claims, progress: Progress = silent) -> Verification:
    """In the form that the server's pool takes its jobs."""
    return verify(claims, progress)


def checks_table(verification: Verification) -> pd.DataFrame:
    """Each claim beside what EPANET measures. One that is not promised is only reported."""
    columns = ["claim", "relation", "claimed", "measured", "unit", "holds", "where", "is_promised", "in_epanet_22"]
    table = pd.DataFrame(verification.checks, columns=list(Check._fields))[columns]
    table["unit"] = table["unit"].map(METRIC.label)
    return table.rename(columns={"is_promised": "promised"}).replace([math.inf, -math.inf], math.nan)


def gap_verdict(value: float, bound: float, explanation: str, is_final: bool = False) -> Verdict:
    """For a least value that is not proven: how much of it a perfect answer could still save, rounded up."""
    gap_pct = math.ceil(1_000 * (1 - bound / value)) / 10 if value else 0.0
    label = f"Within {gap_pct:g} % of the best" if gap_pct < WIDEST_GAP_PCT else "Best found"
    return Verdict(
        label, explanation if is_final else f"{explanation} More time may improve it, or prove it.", is_final
    )
