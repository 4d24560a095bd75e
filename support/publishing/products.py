"""Replace what an earlier run made, such as the site or the slides, and nothing else."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from support import destinations
from support.errors import InputError
from support.storage import read_versioned, write_text

__all__: list[str] = []

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Product:
    """The files that one command keeps up to date in a folder, where the user may add others.

    A hidden record in the folder has the SHA-256 of each file as it was made. That tells our files
    from the user's, and from those of ours that the user has edited.

    Attributes:
        folder: Where the files go.
        name: What they are, such as "site". It names the record.
        find_old_files: Finds our files in a folder from before there were records.
        disposable: Whether our files are made again even if edited. Otherwise an edit is refused.
    """

    folder: Path
    name: str
    find_old_files: Callable[[Path], Iterable[str]]
    disposable: bool = False

    def is_made_from(self, sources: str) -> bool:
        """Whether it was last made from sources with this digest, and is still as it was made."""
        record = self._record()
        if record.get("sources") != sources:
            return False
        return self._unedited(record["files"]) == list(record["files"])

    def check(self, names: Iterable[str] = ()) -> None:
        """Refuse, before any slow work, to write these files or to renew the earlier ones."""
        destinations.check_folder(self.folder)
        ours = self._ours()
        wanted = dict.fromkeys([*names, *self._record().get("files", ())])
        others = [name for name in destinations.existing(self.folder, wanted) if name not in ours]
        if others:
            raise InputError(
                f"{self.folder} holds {destinations.listed(others)}, which would be replaced, and "
                "which we did not make or you have edited. Move that, or choose another --out."
            )
        destinations.check_replaceable(self.folder, ours)

    def check_has_folder_to_itself(self, what: str) -> None:
        """Refuse a folder that is in use for something else altogether."""
        in_use = self.folder.is_dir() and any(self.folder.iterdir())
        if in_use and not (self._record() or self._ours()):
            raise InputError(f"{self.folder} exists and is not {what}. Choose another --out.")
        self.check()

    def replace_with(self, new: Path, sources: str = "") -> None:
        """Move in everything from `new`, and remove those of our files that it lacks."""
        names = destinations.files_in(new)
        self.check(names)
        stale = []
        if self._record() or self.disposable:  # Otherwise we only guess which files are ours.
            stale = [name for name in self._ours() if name not in names]
        files = {name: _sha256(new / name) for name in names}
        record = {"format_version": FORMAT_VERSION, "sources": sources, "files": files}
        write_text(new / self._record_name, json.dumps(record, indent=1) + "\n")
        destinations.move_in(new, self.folder, [*names, self._record_name], stale)

    @property
    def _record_name(self) -> str:
        return f".popdyn-{self.name}.json"

    def _record(self) -> dict[str, Any]:
        try:
            return read_versioned(self.folder / self._record_name, self.name, FORMAT_VERSION)
        except InputError:  # It is absent or unreadable.
            return {}

    def _ours(self) -> list[str]:
        """The files in the folder that may be replaced or removed."""
        files = self._record().get("files")
        if files is None:
            return list(self.find_old_files(self.folder))
        if self.disposable:
            return destinations.files_among(self.folder, files)
        return self._unedited(files)

    def _unedited(self, files: dict[str, str]) -> list[str]:
        present = destinations.files_among(self.folder, files)
        return [name for name in present if _sha256(self.folder / name) == files[name]]


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
