"""Maps of neighbouring regions, and a proper CAR field on them."""

from support.models.spatial.adjacency import Adjacency
from support.models.spatial.car import ProperCAR
from support.models.spatial.shapes import polygons

__all__ = ["Adjacency", "ProperCAR", "polygons"]
