"""Reading users' CSV files, however a spreadsheet has saved them."""

from .options import ReadOptions, read_options
from .table import Table, read_table
from .text import MAX_FILE_BYTES

__all__ = ["MAX_FILE_BYTES", "ReadOptions", "Table", "read_options", "read_table"]
