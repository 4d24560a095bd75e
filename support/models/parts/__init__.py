"""The parts from which the general models are built, and from which you can build your own."""

from support.models.parts.centring import PartlyCentred

__all__ = ["PartlyCentred"]
