"""Copy the figure that the README shows from its committed notebook."""

import base64
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    page = nbformat.read(ROOT / "book" / "notebooks" / "seals-drivers.ipynb", as_version=4)
    figures = {c.metadata.get("mystnb", {}).get("figure", {}).get("name"): c for c in page.cells}
    image = figures["seals-beside"].outputs[-1].data["image/png"]
    (ROOT / "docs" / "seals-beside.png").write_bytes(base64.b64decode(image))
