"""What run folders and result folders share: atomic writes, versioned JSON, and a lock."""

import contextlib
import errno
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from pinch_env._support.text_files import read_limited

_MAX_JSON_BYTES = 2**27
LOCK_FILE = ".lock"
CREATOR = "pinch-env, with Matplotlib"  # in a figure's metadata, so that a rerun may replace it
_PARTIAL = ".partial-"


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Names the file in the error of a write, such as that of a full disk, which has no name."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)
        raise


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which replaces `path` only once the write has succeeded."""
    partial = path.with_name(_PARTIAL + path.name)
    try:
        with writing(path):
            yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Create the folder, and keep other processes from writing to it."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / LOCK_FILE)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise ValueError(
            f"{folder} is in use by another process. If none is running, its file system has no "
            f"locks and keeps an old mark: delete {folder / LOCK_FILE}"
        ) from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP):
            raise
        raise ValueError(
            f"{folder} is on a file system without locks ({error.strerror}), where two processes "
            "could write to it at once: choose a folder on another"
        ) from None
    try:
        yield
    finally:
        lock.release()


def has_content(folder: Path) -> bool:
    return any(not path.name.startswith((LOCK_FILE, _PARTIAL)) for path in folder.iterdir())


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as partial:
        partial.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def save_figure(figure: Any, *paths: Path) -> None:
    for path in paths:
        with replacing(path) as partial:
            key = "Software" if path.suffix.lower() == ".png" else "Creator"
            figure.savefig(partial, dpi=120, metadata={key: CREATOR})


def read_json(path: Path, kind: str, version: int) -> dict[str, Any]:
    """A JSON object whose `format` is `kind`, in a version up to `version`."""
    try:
        content = json.loads(read_limited(path, _MAX_JSON_BYTES).decode("utf-8-sig"))
    except FileNotFoundError:
        raise ValueError(f"{path.parent} is not a {kind} folder: it has no {path.name}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: it is not JSON ({error})") from None
    if not isinstance(content, dict) or content.get("format") != kind:
        raise ValueError(f"{path} is damaged: it does not describe a {kind}")
    if content.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"{path} has format_version {content.get('format_version')!r:.20}, but this release "
            f"reads up to version {version}: upgrade pinch-env"
        )
    return content


def differences(stored: Any, wanted: Any, name: str = "") -> list[str]:
    """Where two JSON values differ, in words."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return [
            line
            for key in stored | wanted
            for line in differences(stored.get(key), wanted.get(key), key)
        ]
    if json.loads(json.dumps(stored)) == json.loads(json.dumps(wanted)):
        return []
    return [f"{name} was {str(stored)[:60]}, now {str(wanted)[:60]}"]
