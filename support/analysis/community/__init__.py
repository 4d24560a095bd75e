"""The files, options, warnings and report for the bird paper's community model."""

__all__: list[str] = []
