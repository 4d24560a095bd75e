"""The files, options, warnings and report for the seal paper's integrated model."""

__all__: list[str] = []
