"""What every model's analysis has: data as they were understood, options and priors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import pandas as pd

from support.data import SOURCES
from support.data.tables import Reading, Source, to_csv
from support.sampling import Fit

__all__ = ["Analysis"]

Options = dict[str, Any]
Priors = dict[str, Any]


@dataclass(eq=False, repr=False)
class Analysis(ABC):
    """Data that have been read and checked for one model. `check` makes one.

    Attributes:
        data: In the form that the model's own functions take.
        options: The model's options, with their defaults filled in.
        priors: Plain numbers and lists, as in a priors file.
        notes: What was assumed or left out in reading.
        inputs: The SHA-256 of each source.
        from_book: Whether these are a paper's data.
    """

    model: ClassVar[str]
    sources: ClassVar[tuple[str, ...]]  # What each file holds. One in brackets is optional.
    defaults: ClassVar[Options]
    for_files: ClassVar[tuple[str, ...]] = ()  # The options that the book's data cannot take.
    in_headline: ClassVar[str] = r"\w+$"  # Matches the parameters that the terminal shows.

    data: Any
    options: Options
    priors: Priors = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    from_book: bool = False

    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """The data as they were understood, in the model's plain form."""

    def to_csv(self) -> str:
        """Those tables, with an empty line between them."""
        return "\n".join(map(to_csv, self.tables().values()))

    def describe_priors(self) -> pd.DataFrame:
        """Each parameter's prior, and the key in a priors file that sets it."""
        rows = pd.DataFrame(self._describe(), columns=["parameter", "prior", "set by"])
        return rows.set_index("parameter").rename_axis(None)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(table):,} rows of {k}" for k, table in self.tables().items())
        return f"<Analysis for {self.model}: {sizes}>"

    @classmethod
    @abstractmethod
    def _read(cls, sources: Sequence[Source], reading: Reading, options: Options) -> Self:
        """Read users' data, and set priors to their scale."""

    @classmethod
    @abstractmethod
    def _book(cls, options: Options) -> Self:
        """The paper's data and priors."""

    @classmethod
    def _of_book(cls, data: Any, options: Options, priors: Priors, files: Sequence[str]) -> Self:
        inputs = {name: SOURCES[name].sha256 for name in files}
        return cls(data, options, priors, inputs=inputs, from_book=True)

    @abstractmethod
    def _describe(self) -> list[tuple[str, str, str]]:
        """The rows of `describe_priors`. This is also where bad priors come to light."""

    @abstractmethod
    def _sample(self, say: Callable[[str], None], **options: Any) -> Fit:
        """Fit, with the options of `sampling.fit`."""

    def _attach(self, stored: Fit) -> Fit:
        """A stored fit, as the model's own kind of fit."""
        return stored

    def _files(self) -> dict[str, str]:
        """Files from which `_read`, given them in this order, makes the same analysis."""
        return {f"as-read-{name}.csv": to_csv(table) for name, table in self.tables().items()}

    def _results(self, result: Fit) -> Mapping[str, pd.DataFrame]:
        """Tables to write beside the summary."""
        return {}
