"""The files, options, warnings and report for survival from capture histories."""

__all__: list[str] = []
