"""The files, options, warnings and report for the trend in a series of counts."""

__all__: list[str] = []
