"""Reads users' files, and decodes text as editors and spreadsheets save it."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {  # from the characters that "surrogateescape" gives them
    0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)
}
_GZIP = b"\x1f\x8b"
_TAR, _TAR_OFFSET = (b"ustar\0", b"ustar  \0"), 257
_PACKED: dict[str, bytes | tuple[bytes, ...]] = {  # by how they start
    "gzip": _GZIP,
    "bzip2": tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    "xz": b"\xfd7zXZ\0",
    "Zstandard": b"\x28\xb5\x2f\xfd",
    "LZ4": b"\x04\x22\x4d\x18",
    "Unix compress": b"\x1f\x9d",
    "7-Zip": b"7z\xbc\xaf\x27\x1c",
    "RAR": b"Rar!\x1a\x07",
}


def read_limited(path: Path, limit: int) -> bytes:
    with path.open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise ValueError(f"the file is larger than the limit of {limit >> 20} MB")
    return content


def read_unpacked(path: Path, limit: int) -> bytes:
    """The file's content, unpacked if it is gzip. The limit holds for both sizes."""
    content = read_limited(path, limit)
    if content.startswith(_GZIP):
        try:
            with gzip.open(io.BytesIO(content)) as file:
                content = file.read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged or cut short ({error})") from None
        if len(content) > limit:
            raise ValueError(f"unpacked, the file is larger than the limit of {limit >> 20} MB")
    _refuse_packed(content)
    return content


def _refuse_packed(content: bytes) -> None:
    for name, signature in _PACKED.items():
        if content.startswith(signature):
            raise ValueError(f"the file is compressed with {name}: unpack it first")
    if content.startswith(_TAR, _TAR_OFFSET):
        raise ValueError("this is a tar archive: unpack it first")


def decode(content: bytes) -> str:
    """The text, with "\\n" line ends.

    Bytes that are not Unicode are read as Windows-1252. Digits are the same in every code page,
    so a wrong guess can change how a label looks, but no number. The rest stays UTF-8, so that a
    label is the same in rows that two programs wrote.
    """
    _refuse_packed(content)
    encoding = marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise ValueError(f"the file starts as {marked} text, but is not") from None
        text = content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    if "\0" in text:
        raise ValueError("this is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
