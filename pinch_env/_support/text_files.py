"""Reads users' files, and decodes text as editors and spreadsheets save it."""

import gzip
import io
import math
import zlib
from pathlib import Path

_GZIP_START = b"\x1f\x8b"
# Digits are the same in every code page, so a wrong one changes how a label looks, but no number.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


def read_limited(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise ValueError(f"the file is larger than the limit of {limit >> 20} MB")
    return content


def read_unpacked(path: Path, limit: int) -> bytes:
    """The file's content, unpacked if it is gzip. The limit holds for both sizes."""
    content = read_limited(path, limit)
    if content.startswith(_GZIP_START):
        try:
            with gzip.open(io.BytesIO(content)) as file:
                content = file.read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged or cut short ({error})") from None
        if len(content) > limit:
            raise ValueError(f"unpacked, the file is larger than the limit of {limit >> 20} MB")
    return content


def decode(content: bytes) -> str:
    """The text, with "\\n" line ends."""
    from charset_normalizer import from_bytes  # most programs read no text file

    # A table is no prose: if the library judges much of it, it takes some UTF-8 for a code page.
    match = from_bytes(
        content, steps=1, chunk_size=4, threshold=math.inf, cp_isolation=_ENCODINGS
    ).best()
    if match is None or "\0" in (text := str(match)):
        raise ValueError(
            "this is not a text file: unpack an archive, and save a workbook or other text as UTF-8"
        )
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
