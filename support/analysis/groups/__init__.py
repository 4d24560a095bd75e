"""The files, options, warnings and report for the wolf and elk paper's coupled series."""

__all__: list[str] = []
