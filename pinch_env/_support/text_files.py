"""Reads users' files, and decodes text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_limited(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise ValueError(f"the file is larger than the limit of {limit >> 20} MB")
    return content


def decode(content: bytes) -> str:
    """The text, with "\\n" line ends.

    Bytes that are not Unicode are read as Windows-1252. Digits are the same in every code page,
    so a wrong guess can change how a label looks, but no number.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ValueError(f"the file starts as {encoding} text, but is not") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "backslashreplace")
    if "\0" in text:
        raise ValueError("this is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
