"""The files, options, warnings and report for an integrated model of any life cycle."""

__all__: list[str] = []
