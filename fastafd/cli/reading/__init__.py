"""Tables of numbers from the files that people have: NumPy, MATLAB and delimited text."""

from fastafd.cli.reading.files import read_table
from fastafd.cli.reading.options import ReadOptions, add_read_options
from fastafd.cli.reading.table import Table

__all__ = ["ReadOptions", "Table", "add_read_options", "read_table"]
