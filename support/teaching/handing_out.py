"""Write files for people to work in, without destroying work that they have done."""

from collections.abc import Mapping
from pathlib import Path

from support.errors import InputError
from support.storage import write_text

__all__: list[str] = []


def write_all(folder: Path, files: Mapping[str, str], force: bool) -> None:
    """Add what is missing. If any file exists and differs, write nothing, unless forced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a folder is needed.")
    changed = [
        name
        for name, text in files.items()
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode()
    ]
    if changed and not force:
        listed = ", ".join(changed[:5]) + f" and {len(changed) - 5} more" * (len(changed) > 5)
        raise InputError(
            f"{folder} already holds a different {listed}. Choose another folder, or add --force "
            "to replace them and lose any work in them."
        )
    for name, text in files.items():
        write_text(folder / name, text)
