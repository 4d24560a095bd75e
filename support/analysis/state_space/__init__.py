"""The files, options, warnings and report for the wildebeest paper's state-space model."""

__all__: list[str] = []
