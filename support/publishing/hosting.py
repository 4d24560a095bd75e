"""All that comes from the repository's address: launch buttons, links, and Colab's first cell."""

import copy
import re
from pathlib import Path

import yaml
from nbformat import NotebookNode

from support.errors import InputError
from support.publishing.pages import add_under_title

__all__: list[str] = []

FOR_THE_BOOK_ONLY = {
    "api",
    "bibliography",
    "credits",
    "exam",
    "instructors",
    "projects",
    "replication",
}
_GITHUB = re.compile(r"https://github\.com/([A-Za-z\d-]+/[\w.-]+?)(?:\.git)?/?", re.ASCII)
_INSTALL = """\
# On Google Colab, this installs the book's package. Anywhere else it does nothing.
import importlib.util
import sys

if "google.colab" in sys.modules and not importlib.util.find_spec("support"):
    import contextlib
    import glob
    import importlib.metadata
    import subprocess

    sources = {sources}
    if not sources:
        raise SystemExit("Upload the popdyn_book wheel from your teacher, and run this again.")
    # Colab needs its own versions of its kernel and widgets, so pip is told to keep them.
    kernel = ["ipykernel", "ipython", "jupyter-client", "jupyter-core", "jupyter-server"]
    kernel += ["notebook", "pyzmq", "tornado", "traitlets", "ipywidgets", "widgetsnbextension"]
    command = [sys.executable, "-m", "pip", "install", "-q"]
    for library in kernel:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            command.append(f"{{library}}=={{importlib.metadata.version(library)}}")
    print("Installing, which may take a few minutes.")
    try:
        subprocess.run([*command, sources[0]], check=True, capture_output=True, text=True)
    except subprocess.CalledProcessError as error:
        raise SystemExit(f"The installation failed. pip said:\\n{{error.stderr}}") from None
    raise SystemExit("Installed. Choose Runtime > Restart session and run all.")"""


def repository(root: Path) -> str | None:
    """OWNER/NAME from `repository: url:` in `_config.yml`, or None while that is empty."""
    path = root / "_config.yml"
    try:
        setting = yaml.safe_load(path.read_bytes()).get("repository") or {}
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error
    url = setting.get("url") if isinstance(setting, dict) else setting
    if not url:
        return None
    match = _GITHUB.fullmatch(str(url).strip())
    if not isinstance(setting, dict) or not match:
        raise InputError(
            f"{path}: the repository is {url!r}, but Colab and Codespaces need it on GitHub. Under "
            '`repository:`, write url: "https://github.com/OWNER/NAME", or leave the url empty.'
        )
    return match[1]


def install_cell(address: str | None) -> str:
    """Return the code that installs the package on Colab, from a wheel or else from GitHub.

    It never asks a package index for our name, which is not ours there.
    """
    sources = 'glob.glob("popdyn_book-*.whl")'
    if address:
        sources += f' + ["git+https://github.com/{address}"]'
    return _INSTALL.format(sources=sources)


def with_launch_buttons(name: str, page: NotebookNode, address: str | None) -> NotebookNode:
    """The page with buttons under a lesson's title, and the address in any cell tagged `address`.

    Colab opens only what is on GitHub, so the workflow keeps the students' notebooks on the branch
    `course`. Binder makes its own.
    """
    if not address:
        return page
    page = copy.deepcopy(page)
    for cell in page.cells:
        if "address" in cell.metadata.get("tags", ()):
            cell.source += (
                f"\n\nThe project is at <https://github.com/{address}>. To start with nothing "
                "installed, use the buttons at the top of a chapter."
            )
    if name not in FOR_THE_BOOK_ONLY and any(cell.cell_type == "code" for cell in page.cells):
        links = {
            "Colab": f"colab.research.google.com/github/{address}/blob/course/{name}.ipynb",
            "Binder": f"mybinder.org/v2/gh/{address}/HEAD?urlpath=lab/tree/course/{name}.ipynb",
            "Codespaces": f"codespaces.new/{address}",
        }
        buttons = " ".join(
            f"{{bdg-link-primary}}`Open in {service} <https://{url}>`"
            for service, url in links.items()
        )
        add_under_title(page.cells, buttons)
    return page
