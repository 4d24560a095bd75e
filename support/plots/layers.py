"""Turn Matplotlib's SVG into a small one for a web page, whose layers a script can show or hide."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

__all__: list[str] = []

_LAYER = "position-"
_XLINK = "{http://www.w3.org/1999/xlink}href"
_COORDINATES = "d", "x", "y", "width", "height"


def layer_name(position: int) -> str:
    """The `gid` to give an artist that belongs to one position of the sliders."""
    return f"{_LAYER}{position}"


def layered_svg(source: str, prefix: str, alt: str) -> str:
    """An `<svg>` element in which each layer lists its positions in `data-positions`.

    Args:
        source: The file that Matplotlib wrote.
        prefix: The start of every id, which must be unique in the page.
        alt: The description for a screen reader.
    """
    svg = ElementTree.fromstring(source)
    for element in svg.iter():
        _simplify(element)
    _gather_definitions(svg, prefix)
    for group in svg.iter("g"):
        _share_style_of_markers(group)
    for parent in list(svg.iter()):
        _merge_layers(parent)
    svg.attrib = {
        "viewBox": svg.attrib["viewBox"],
        "role": "img",
        "aria-label": alt,
        "stroke-linejoin": "round",
    }
    return ElementTree.tostring(svg, encoding="unicode")


def _simplify(element: Element) -> None:
    """Drop namespaces, which HTML does not need, and indentation. Round the coordinates."""
    element.tag = element.tag.rpartition("}")[2]
    element.tail = None
    if element.tag not in ("text", "tspan"):
        element.text = None
    if _XLINK in element.attrib:
        element.set("href", element.attrib.pop(_XLINK))
    for name in _COORDINATES:
        if name in element.attrib:
            rounded = re.sub(r"\d+\.\d+", _to_one_decimal, element.attrib[name])
            element.set(name, " ".join(rounded.split()))
    if "d" in element.attrib:
        element.set("d", re.sub(r" ?([A-Za-z]) ?", r"\1", element.attrib["d"]))


def _to_one_decimal(number: re.Match[str]) -> str:
    return f"{float(number[0]):.1f}".removesuffix(".0")


def _gather_definitions(svg: Element, prefix: str) -> None:
    """Put the markers and clipping paths in one place, under new ids, and remove all other ids.

    This leaves out Matplotlib's style sheet, which would apply to the whole page, and its metadata.
    """
    definitions = Element("defs")
    for parent in list(svg.iter()):
        for child in list(parent):
            if child.tag == "defs":
                definitions.extend(part for part in child if "id" in part.attrib)
            if child.tag in ("defs", "metadata"):
                parent.remove(child)
    svg.insert(0, definitions)

    new_ids = {part.attrib["id"]: f"{prefix}-{number}" for number, part in enumerate(definitions)}
    for element in svg.iter():
        old_id = element.attrib.pop("id", "")
        if old_id in new_ids:
            element.set("id", new_ids[old_id])
        elif old_id.startswith(_LAYER):
            element.set("data-positions", old_id.removeprefix(_LAYER))
        for name in ("href", "clip-path", "style"):
            for target in re.findall(r"(?:^|url\()#([\w-]+)", element.get(name, "")):
                element.set(name, element.attrib[name].replace(target, new_ids[target]))


def _share_style_of_markers(group: Element) -> None:
    """Matplotlib repeats a line's style on each of its markers. Say it once, on their group."""
    styles = {child.get("style", "") for child in group}
    only_markers = all(child.tag == "use" for child in group)
    if only_markers and len(styles) == 1 and "style" not in group.attrib:
        group.set("style", styles.pop())
        for marker in group:
            marker.attrib.pop("style", None)


def _merge_layers(parent: Element) -> None:
    """Keep one copy of a mark that is the same in several positions."""
    first_copies: dict[bytes, Element] = {}
    for layer in parent.findall("*[@data-positions]"):
        position = layer.attrib.pop("data-positions")
        first = first_copies.setdefault(ElementTree.tostring(layer), layer)
        if first is layer:
            layer.set("data-positions", position)
        else:
            first.attrib["data-positions"] += f" {position}"
            parent.remove(layer)
