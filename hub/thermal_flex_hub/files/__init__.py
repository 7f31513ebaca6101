"""Reading users' CSV files, however a spreadsheet has saved them."""

from .options import ReadOptions, read_options
from .table import CsvTable, read_table
from .text import MAX_FILE_BYTES

__all__ = ["MAX_FILE_BYTES", "CsvTable", "ReadOptions", "read_options", "read_table"]
