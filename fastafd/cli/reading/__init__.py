"""Tables of numbers from the files that people have: NumPy, MATLAB and delimited text."""

from .files import read_table
from .options import ReadOptions, add_read_options
from .table import Table

__all__ = ["ReadOptions", "Table", "add_read_options", "read_table"]
