"""Whether a file is a recording, which may never be made again and so is never replaced."""

import os
import re
from pathlib import Path

SIGMF_NAME = re.compile(r"(?i)\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.bz2|\.zip)?$")
_CAPTURE_NAME = re.compile(r"(?i)\.(cfile|wav|rf64|hdr|iq|(c[fisu]|[fs]c)(8|12|16|32|64))$")
_OUR_NAME = re.compile(r"(?i)\.(npz|mat|csv|json|png|pdf|svg|jpe?g)$")
_CAPTURE_START = re.compile(rb'(?s)(RIFF|RIFX|RF64)....WAVE|\W*\{.*"core[:_]datatype"')
_OUR_START = re.compile(rb"(?s)\x89PNG|%PDF|\xff\xd8\xff.{3}JFIF|MATLAB|PK\x03\x04.{26}\w+\.npy")
_NO_TEXT = re.compile(r"[\x00-\x08\x0e-\x1f\x7f\ufffd]")


def is_recording(path: Path) -> bool:
    """By its name or its start.

    Raw samples have no mark, and any name. So binary data counts as samples unless it starts, or
    is named, as something that this package writes.
    """
    if not path.is_file() or not (status := path.stat()).st_size:
        return False
    name = os.path.realpath(path)
    if SIGMF_NAME.search(name) or _CAPTURE_NAME.search(name):
        return True
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError:
        return not _OUR_NAME.search(name)
    if _CAPTURE_START.match(start):
        return True
    if _OUR_START.match(start) or (_OUR_NAME.search(name) and status.st_nlink == 1):
        return False
    # The last character may be cut in two.
    return bool(_NO_TEXT.search(start.decode(errors="replace")[:-1]))
