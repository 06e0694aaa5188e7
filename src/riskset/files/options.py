"""What a user can say about how a file is to be read."""

import codecs
import numbers
from dataclasses import dataclass

from riskset.base.errors import InputError, check_choice

DATE_ORDERS = ("dmy", "mdy", "ymd")
DAY_COUNTS = ("excel", "excel1904", "sas", "stata")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_LINES = ("header_line", "first_line", "last_line")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The options of `read_table`, checked. None leaves a choice to the reader."""

    sheet: str | int | None = None
    sep: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    first_line: int | None = None
    last_line: int | None = None
    decimal: str | None = None
    date_format: str | None = None
    na: tuple[str, ...] | None = None
    merge_labels: bool = True
    value_labels: bool = True
    catalog: str | None = None

    def __post_init__(self) -> None:
        if self.sep is not None:
            object.__setattr__(self, "sep", _check_separator(self.sep))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.date_format not in (None, *DATE_ORDERS, *DAY_COUNTS) and not self.date_pattern:
            raise InputError(
                f"date_format={self.date_format!r} is not known. Give "
                f"{', '.join(DATE_ORDERS + DAY_COUNTS)}, or a pattern such as '%d/%m/%Y'."
            )
        self._check_lines()

    @property
    def date_pattern(self) -> str | None:
        is_pattern = isinstance(self.date_format, str) and "%" in self.date_format
        return self.date_format if is_pattern else None

    def refuse(self, kind: str, *options: str) -> None:
        """Stop at an option that means nothing for this kind of file."""
        for option in options:
            if getattr(self, option) is not None:
                raise InputError(f"{option}= does not apply to {kind}. Leave it out.")

    def refuse_layout(self, kind: str) -> None:
        self.refuse(kind, "sheet", "sep", *_LINES)

    def _check_lines(self) -> None:
        least = 0
        for option in _LINES:
            line = getattr(self, option)
            if line is not None:
                if not isinstance(line, numbers.Integral) or isinstance(line, bool) or line < least:
                    raise InputError(
                        f"{option} must be a line number, {least} or more; got {line!r}. "
                        "Lines count from 1, and the header comes before the data."
                    )
                least = int(line)
            least += option == "header_line"


def _check_separator(sep: object) -> str:
    if isinstance(sep, str):
        sep = _SEPARATOR_NAMES.get(sep, sep)
        if len(sep) == 1 and sep.isascii() and sep not in '"\r\n':
            return sep
    raise InputError(f"sep must be one character, such as ';', or tab or space; got {sep!r}.")


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(codecs.lookup(encoding).name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding={encoding!r} is not known. Give a name such as utf-8, cp1252 or shift_jis."
        ) from None
