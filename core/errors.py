"""The errors that reach users. Each message names the cause and, where there is one, the remedy."""

from collections.abc import Iterable
from dataclasses import dataclass

MOST_FAULTS_IN_MESSAGE = 200


class StandpipeError(Exception):
    """A failure whose message is fit to show as it is."""


class InputError(StandpipeError):
    """The user's file or settings cannot be used."""


class EngineError(StandpipeError):
    """EPANET or CBC crashed, hung or could not be started."""


@dataclass(frozen=True, order=True)
class Fault:
    """One thing wrong with one line of a file."""

    line: int
    text: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"Line {self.line}: {self.cause} {self.remedy}\n    {self.text}"


class FileFaults(InputError):
    """Every fault found in a file, in line order."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(sorted(set(faults)))
        super().__init__(self.faults)

    def __str__(self) -> str:
        count = len(self.faults)
        lines = [f"The file has {count:,} fault{'s' if count > 1 else ''}."]
        lines += map(str, self.faults[:MOST_FAULTS_IN_MESSAGE])
        if count > MOST_FAULTS_IN_MESSAGE:
            lines.append(f"{count - MOST_FAULTS_IN_MESSAGE:,} more faults follow these.")
        return "\n".join(lines)
