"""Progress bars on standard error."""

import sys
from typing import Any

from tqdm import tqdm

_LOG_SECONDS = 60.0  # between updates in a file or a pipe, which keeps every one of them


def progress_bar(**options: Any) -> tqdm:
    redraws = getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules
    if not redraws:
        options |= {"mininterval": _LOG_SECONDS, "maxinterval": 2 * _LOG_SECONDS, "miniters": 1}
    return tqdm(**options)
