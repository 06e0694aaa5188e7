"""The input file, and options for how to read it."""

from dataclasses import dataclass
from typing import Annotated

import typer

from riskset.files import Table, read_table


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    file: Annotated[str, typer.Argument(metavar="FILE", help="The table to read.")]

    def read(self) -> Table:
        return read_table(self.file)
