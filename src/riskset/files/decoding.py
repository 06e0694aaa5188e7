"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re

from riskset.base.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "cp932", "gb18030", "cp949", "big5", "euc_jp", "koi8_r", "mac_roman"]
_STRAY = "[\udc80-\udcff]"
_OVERRIDE = 'If that is wrong, name the encoding, such as read_table(encoding="cp1250").'


def to_utf8(path: str, content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The text as UTF-8, with no byte-order mark and with every line ended."""
    encoding = encoding or _marked_encoding(content)
    if encoding is not None:
        content = _decode(path, content, encoding).encode(errors="replace")
    elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > len(content[:4096]) / 50 + 2:
        raise InputError(f"{path!r} is not text, nor any known format. Save the table as CSV.")
    elif not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = _guess(path, content.removeprefix(codecs.BOM_UTF8), notes).encode()
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if b"\r" in content and re.search(rb"\r(?!\n)", content):
        content = re.sub(rb"\r\r?\n|\r", b"\n", content)
    return content if content.endswith(b"\n") else content + b"\n"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each digit and separator.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _decode(path: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as problem:
        line = content[: problem.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path!r} is not valid {encoding} in line {line}. Name its encoding, such as "
            'read_table(encoding="cp1252"), or save it as UTF-8.'
        ) from None


def _guess(path: str, content: bytes, notes: list[str]) -> str:
    text = content.decode(errors="surrogateescape")
    strays = len(text) - len(text.encode(errors="ignore").decode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    if sound >= strays:
        first = re.search(_STRAY, text)
        text = re.sub(_STRAY, lambda m: bytes([ord(m[0]) % 256]).decode("cp1252", "replace"), text)
        how = "is UTF-8 with stray bytes, which were read as cp1252"
    else:
        encoding = _code_page(path, content)
        text = _decode(path, content, encoding)
        first = re.search(r"[^\x00-\x7f]", text)
        how = f"is not UTF-8 and was read as {encoding}"
    at = first.start() if first else 0
    before = re.split(r'[,;|"\t\r\n]', text[max(at - 20, 0) : at])[-1]
    after = re.split(r'[,;|"\t\r\n]', text[at : at + 20])[0]
    line = (text.count("\n", 0, at) or text.count("\r", 0, at)) + 1
    notes.append(f"The file {how}, giving {before + after!r} in line {line}. {_OVERRIDE}")
    return text


def _code_page(path: str, content: bytes) -> str:
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = content[start : start + (1 << 20)].splitlines()
    sample = b"\n".join([line for line in dict.fromkeys(lines) if not line.isascii()][:500])
    # Western text has its accents one or two at a time, and detectors often misjudge so few.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    # Cyrillic words fill the top of the code page, and are mostly in its upper, lower-case half.
    high = re.findall(rb"[\x80-\xff]", sample)
    lower = re.findall(rb"[\xe0-\xff]", sample)
    if not re.search(rb"[\x80-\x90\x98-\x9f\xa1-\xa7\xac-\xaf\xbc-\xbe]", sample) and (
        3 * len(lower) > 2 * len(high)
    ):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is None:
        line = content.count(b"\n", 0, start) + 1
        raise InputError(
            f"{path!r} is not UTF-8 (see line {line}) and its encoding is not clear. Name it, "
            'such as read_table(encoding="cp1251"), or save the file as UTF-8.'
        )
    return best.encoding
