"""What several families use to read their files and to write their tables."""

__all__: list[str] = []
