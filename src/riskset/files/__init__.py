"""Reading tables as people save them, and writing results."""

from riskset.files.reader import read_table
from riskset.files.table import Table

__all__ = ["Table", "read_table"]
