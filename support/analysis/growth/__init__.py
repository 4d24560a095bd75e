"""The files, options, warnings and report for the deer paper's growth model."""

__all__: list[str] = []
