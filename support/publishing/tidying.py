"""Clean executed cells for readers, and for version control."""

import base64
import io
import re
import sys
from pathlib import Path

from nbformat import NotebookNode
from PIL import Image

__all__: list[str] = []


def remove_stderr(cells: list[NotebookNode]) -> list[str]:
    """Take warnings and logs off the page, and return them with their source lines."""
    warnings = []
    for cell in cells:
        for output in list(cell.get("outputs", ())):
            if output.get("name") == "stderr":
                warnings.append(f"line {cell.metadata.get('line')}: {output.text.strip()}")
                cell.outputs.remove(output)
    return warnings


def tidy(cells: list[NotebookNode], root: Path, images: bool = True) -> None:
    """Remove what would differ between two machines: paths, times and random identifiers."""
    places = {sys.prefix: "<environment>", str(root): ".", str(Path.home()): "~"}
    count = 0
    for number, cell in enumerate(cells, 1):
        cell.id = f"cell-{number}"
        for key in ("papermill", "execution", "line"):
            cell.metadata.pop(key, None)
        if cell.cell_type != "code":
            continue
        count += 1
        cell.execution_count = count
        if "hide-input" in cell.metadata.get("tags", ()):  # Folded in JupyterLab too.
            cell.metadata["jupyter"] = {"source_hidden": True}
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
            content = output.get("data", output)
            if images and "image/png" in content:
                content["image/png"] = _with_fewer_colours(content["image/png"])
            for key in [key for key in content if key.startswith("text")]:
                for path, stand_in in places.items():
                    pattern = rf"(?<![\w<]){re.escape(path)}(?![\w.-])"
                    content[key] = re.sub(pattern, stand_in, content[key])


def _with_fewer_colours(png: str) -> str:
    """The same figure in 256 colours, which looks no different at a third of the size."""
    image = Image.open(io.BytesIO(base64.b64decode(png)))
    smaller = io.BytesIO()
    if image.convert("RGBA").getchannel("A").getextrema() != (255, 255):
        return png
    image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(smaller, "PNG")
    return base64.b64encode(smaller.getvalue()).decode()
