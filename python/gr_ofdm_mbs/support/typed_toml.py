"""TOML as people type it."""

import re
import sys
from typing import Any

from .errors import InputError
from .values import plain_text, shown

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_DOUBLE, _SINGLE = '"\u201c\u201d\u201e\u00ab\u00bb', "'\u2018\u2019\u201a"
_ENDS_VALUE = r"(?=[^\S\n]*(?:[,\]}#=]|$))"
_PIECE = re.compile(
    # Comments and strings that are valid as they stand.
    r"""(?P<valid>#.*|"{3}(?:\\[\s\S]|[^\\])*?"{3,5}|'{3}[\s\S]*?'{3,5}"""
    r"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*')"""
    rf"|[{_DOUBLE}](?P<double>.{{0,4096}}?)[{_DOUBLE}]{_ENDS_VALUE}"
    rf"|[{_SINGLE}](?P<single>.{{0,4096}}?)[{_SINGLE}]{_ENDS_VALUE}"
    rf"|(?P<truth>\b(?i:true|false)\b)(?=[^\S\n]*(?:[,\]}}#]|$))"
    rf"|[{_DOUBLE}{_SINGLE}].*|[^\x00-\x7f]",
    re.MULTILINE,
)


def _mended(piece: re.Match[str]) -> str:
    if piece["valid"]:
        return piece[0]
    if piece["double"] is not None:
        return '"' + re.sub(r'(?<!\\)"', r'\\"', piece["double"]) + '"'
    if piece["single"] is not None:
        return f"'{piece['single']}'"
    return piece[0].lower() if piece["truth"] else plain_text(piece[0])


def parse_toml(text: str) -> dict[str, Any]:
    """Valid TOML as it is. Otherwise typography and `True` are mended, outside valid strings."""
    try:
        try:
            return tomllib.loads(text)
        except ValueError:
            return tomllib.loads(_PIECE.sub(_mended, text.replace("\x1a", "")))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        hint = " (words and carrier lists need quotes; write numbers like 0.5 or 20e6)"
        hint *= "=" in line and not re.search("overwrite|twice", str(error))
        raise InputError(f"not valid TOML: {error}: {shown(line.strip())}{hint}") from None
