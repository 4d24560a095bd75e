"""The one reader of users' files: any format to a grid of cells, and that to checked columns."""

from support.data.tables.columns import Table
from support.data.tables.layout import Form, read_table
from support.data.tables.reading import Reading, Source
from support.data.tables.writing import to_csv

__all__ = ["Form", "Reading", "Source", "Table", "read_table", "to_csv"]
