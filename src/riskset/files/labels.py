"""Labels as people type them: codes, and one word in several spellings."""

import functools
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import polars as pl

from riskset.base.errors import listing
from riskset.files.categories import has_order, in_order, levels_of
from riskset.files.cells import MISSING_LABELS, MISSING_VALUES, PADDING, null_where, trim
from riskset.files.options import Reading

_CODE = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]+|,00?)?|-?[0-9](\.[0-9]+)?[eE][+-][0-9]{1,2}")
_WHOLE = re.compile(r"(-?[0-9]+)(\.0+|,00?)?")
# Past this many labels, a vectorised check comes before any loop over them.
_FEW = 200
_SPREADSHEET_ERRORS = frozenset({"#div/0!", "#value!", "#ref!", "#name?", "#num!"})


def label_key(label: Any) -> str:
    """What stays the same across a label's spellings: 'Died ' and 'died', or 1 and '1.0'."""
    return _key_of(str(label))


@functools.lru_cache(maxsize=1024)
def _key_of(spelling: str) -> str:
    text = _fold(spelling)
    try:
        number = float(text)
    except ValueError:
        return text
    if not math.isfinite(number) or abs(number) >= 2**53 or "_" in text:
        return text
    return str(int(number)) if number.is_integer() else repr(number)


def read_labels(
    cells: pl.Series, reading: Reading, keep: Collection[str], note: Callable[[str], None]
) -> pl.Series:
    """A file's text as labels: numbers if all are codes, else text with its spellings merged.

    Spellings in `keep` are labels even if they usually mean a missing value; "" keeps blanks.
    """
    text = cells.cast(pl.String).fill_null("")
    tally = text.alias("label").value_counts()
    many = len(tally) > _FEW and cells.dtype == pl.String and not keep and reading.na is None
    if many and (kind := _clean_type(tally["label"])) is not None:
        return null_where(text, text == "").cast(kind)
    counts = dict(tally.iter_rows())
    gaps = _missing_spellings(cells.name, counts, reading, keep, note)
    counts = {spelling: count for spelling, count in counts.items() if spelling not in gaps}
    blanks = {spelling: counts.pop(spelling) for spelling in list(counts) if not _fold(spelling)}
    counts |= {"": sum(blanks.values())} if blanks else {}
    meanings: dict[str, Any] | None = _as_codes(counts) or _as_truths(counts)
    if meanings is None and reading.merge_labels:
        meanings = merge_spellings(f"column {cells.name!r}", counts, note)
    elif meanings is None:
        meanings = dict(zip(counts, counts, strict=True))
    meanings |= dict.fromkeys(blanks, "")
    labels = pl.Series(list(meanings.values()), dtype=None if meanings else pl.String)
    if isinstance(cells.dtype, pl.Enum) and meanings:
        order = [meanings[name] for name in (*levels_of(cells), "") if name in meanings]
        labels = in_order(labels, pl.Series(order), has_order(cells))
    spellings = pl.Series(list(meanings), dtype=pl.String)
    return labels.gather(text.cast(pl.Enum(spellings), strict=False).to_physical()).alias(text.name)


def merge_spellings(
    where: str, counts: Mapping[str, int], note: Callable[[str], None]
) -> dict[str, str]:
    """For each spelling, the commonest of those that differ only in case, space or Unicode form."""
    meanings: dict[str, str] = {}
    merged = []
    for spellings in _grouped(counts, _merge_key):
        usual = _tidy(max(spellings, key=lambda s: (counts[s], _is_plain(s), _tidy(s))))
        meanings |= dict.fromkeys(spellings, usual)
        if len(spellings) > 1:
            merged.append(f"{listing(sorted(s for s in spellings if s != usual), 4)} as {usual!r}")
    if merged:
        note(
            f"In {where}, read {_some(merged)}: they differ only in case, spacing or form. "
            "To keep them apart, use read_table(merge_labels=False)."
        )
    note_look_alikes(where, set(meanings.values()), note)
    return meanings


def note_look_alikes(where: str, labels: Iterable[str], note: Callable[[str], None]) -> None:
    """Point out labels that are kept apart but are probably one."""
    labels = list(labels)
    if len(labels) > _FEW:
        text = pl.Series(labels, dtype=pl.String)
        labels = text.filter(_coarse_keys(text).is_duplicated()).to_list()
    alike = [listing(sorted(group), 4) for group in _grouped(labels, _loose_key) if len(group) > 1]
    if alike:
        note(
            f"In {where}, some labels look alike but are kept apart: {_some(alike)}. "
            "If they mean the same, spell them the same."
        )


def with_value_labels(codes: pl.Series, meanings: Mapping[Any, str]) -> pl.Series:
    """Codes as their labels, in the order of the codes. A code with no label stands for itself."""
    distinct = codes.drop_nulls().unique().sort()
    labels = [meanings.get(code) or _code_text(code) for code in distinct]
    kind = pl.Enum(list(dict.fromkeys(labels)))
    return codes.replace_strict(distinct, pl.Series(labels, dtype=pl.String), default=None).cast(
        kind
    )


def _clean_type(spellings: pl.Series) -> type[pl.DataType] | None:
    """The type of many labels, such as identifiers, if none needs a closer look."""
    text = spellings.filter(spellings != "")
    if (trim(text).str.normalize("NFC") != text).any() or _coarse_keys(text).is_duplicated().any():
        return None
    if text.str.to_lowercase().is_in(MISSING_VALUES | _SPREADSHEET_ERRORS).any():
        return None
    if not text.str.contains(f"^({_CODE.pattern})$").all():
        return None if text.str.contains(r"^-?\d+[.,]0+$").any() else pl.String
    kinds = (pl.Int64, pl.Float64)
    return next((kind for kind in kinds if not text.cast(kind, strict=False).has_nulls()), None)


def _coarse_keys(text: pl.Series) -> pl.Series:
    """Keys that are equal wherever `_loose_key` is, and for a few more."""
    folded = trim(text).str.normalize("NFKC").str.to_uppercase()
    number = folded.cast(pl.Float64, strict=False)
    return number.cast(pl.String).fill_null(folded.str.replace_all(r"[\W_]", ""))


def _code_text(code: Any) -> str:
    return code if isinstance(code, str) else label_key(code)


def _missing_spellings(
    name: str,
    spellings: Collection[str],
    reading: Reading,
    keep: Collection[str],
    note: Callable[[str], None],
) -> set[str]:
    kept = set(map(_fold, keep))
    folded = {s: key for s in spellings if (key := _fold(s)) not in kept}
    if reading.na is not None:
        return {s for s in folded if s.strip(PADDING) in ("", *reading.na)}
    words = {s for s, key in folded.items() if key in MISSING_LABELS | _SPREADSHEET_ERRORS}
    others = [s for s, key in folded.items() if s not in words and key not in MISSING_VALUES]
    if others and _as_codes(others):
        # Among codes, a dash or "None" is a gap; "unknown" is more likely a cause of its own.
        words |= {s for s, key in folded.items() if key in MISSING_VALUES - {"", "unknown"}}
    if words:
        note(
            f"In column {name!r}, {listing(sorted(words))} was read as a missing value. If it is "
            "a label, use read_table(na=[]), with which only a blank is missing."
        )
    return words | {s for s, key in folded.items() if not key}


def _as_codes(spellings: Collection[str]) -> dict[str, Any] | None:
    """The spellings as numbers, unless that would lose a distinction, as in 007 or 1.10."""
    codes: dict[str, Any] = {}
    for spelling in spellings:
        text = spelling.strip(PADDING)
        if not _CODE.fullmatch(text):
            return None
        whole = _WHOLE.fullmatch(text)
        codes[spelling] = int(whole[1]) if whole else float(text)
    fractions = {s.strip(PADDING): code for s, code in codes.items() if code != int(code)}
    if len(set(fractions.values())) < len(fractions):
        return None
    kind = float if fractions or any(abs(code) >= 2**63 for code in codes.values()) else int
    return {spelling: kind(code) for spelling, code in codes.items()}


def _as_truths(spellings: Collection[str]) -> dict[str, Any] | None:
    if spellings and all(_fold(spelling) in ("true", "false") for spelling in spellings):
        return {spelling: _fold(spelling) == "true" for spelling in spellings}
    return None


def _grouped(labels: Iterable[str], key: Callable[[str], str]) -> list[list[str]]:
    groups = defaultdict(list)
    for label in labels:
        groups[key(label)].append(label)
    return list(groups.values())


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text.strip(PADDING)).casefold().split())


def _merge_key(label: str) -> str:
    text = _fold(label)
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def _loose_key(label: str) -> str:
    return re.sub(r"(?<=[^\W\d])([-_ ]+(?=\w)|[.,;]$)", "", label_key(label))


def _tidy(label: str) -> str:
    text = unicodedata.normalize("NFC", label.strip(PADDING))
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def _is_plain(label: str) -> bool:
    return label == unicodedata.normalize("NFKC", label.strip(PADDING)) and not label.isupper()


def _some(items: list[str]) -> str:
    more = f"; and {len(items) - 4:,} more" if len(items) > 4 else ""
    return "; ".join(sorted(items)[:4]) + more
