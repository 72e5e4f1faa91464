"""The text file that a PortaPack writes beside each capture, with a line `sample_rate=500000`."""

import json
import os
import re
from pathlib import Path

from chirpim.recordings.recording import usable_rate

_CAPTURES = (".c8", ".c16")
_MAX_SIZE = 4096


def rate_of(capture: Path) -> float | None:
    if capture.suffix.lower() not in _CAPTURES:
        return None
    for notes in (capture.with_suffix(ending) for ending in (".TXT", ".txt", ".Txt")):
        if os.path.isfile(notes) and os.access(notes, os.R_OK):
            with notes.open("rb") as file:
                data = file.read(_MAX_SIZE)
            text = data.decode(json.detect_encoding(data), errors="replace")
            if match := re.search(r"\bsample_rate\s*=([^\r\n\x1a]*)", text, re.IGNORECASE):
                return usable_rate(match[1])
    return None
