"""Describes the public surface: names, arguments, flags and GRC fields.

`python tests/released.py > tests/stored/surface-COMMIT.json` pins that of a new release.
"""

import contextlib
import inspect
import io
import json
import re
from pathlib import Path

import yaml

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.cli.parser import parse_arguments

ROOT = Path(__file__).parent.parent


def arguments(function):
    """`name`, or `name=default`, in order. Those that only go by keyword start with a star."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    stars = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    plain = (int, float, str, tuple, type(None))
    return [
        stars.get(p.kind, "")
        + p.name
        + ("" if p.default is p.empty else f"={p.default if isinstance(p.default, plain) else ''}")
        for p in found
    ]


def python_names():
    """The arguments of each function, class and method. A property has none."""
    found = {}
    for name in mbs.__all__:
        value = getattr(mbs, name)
        found[name] = arguments(value.__init__)[1:] if isinstance(value, type) else []
        if inspect.isfunction(value):
            found[name] = arguments(value)
        ours = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("gr_ofdm_mbs")]
        for member in {member for c in ours for member in vars(c)}:
            if member == "__call__" or not member.startswith("_"):
                method = inspect.getattr_static(value, member)
                method = getattr(method, "__func__", method)
                found[f"{name}.{member}"] = arguments(method) if inspect.isfunction(method) else []
    return found


def _help(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        parse_arguments([*words, "--help"])
    return text.getvalue()


def flags():
    """Each command's flags. One that takes a value ends in an equals sign."""
    found = {}
    for command in re.findall(r"(?m)^    (\w+)", _help()):
        usage = " ".join(_help(command).split("\n\n")[0].split())
        short = re.findall(r"(?<![\w-])(--?[a-z][a-z-]*)( \[?[A-Za-z])?", usage)
        # Python 3.13 names the value only after the last spelling.
        names = re.findall(
            r"(?m)^  -\w(?: \S+)?, (--[a-z-]+)(?:, --[a-z-]+)*( \S)?", _help(command)
        )
        pairs = short + names
        found[command] = sorted({flag + "=" * bool(value) for flag, value in pairs})
    return found


def grc_blocks():
    """Each block's fields with their choices, and its ports in order."""
    found = {}
    for path in sorted((ROOT / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        parts = [f"field {p['id']}" for p in block["parameters"]]
        parts += [
            f"choice {p['id']} {o}" for p in block["parameters"] for o in p.get("options", [])
        ]
        for side in ("inputs", "outputs"):
            ports = block.get(side, [])
            streams = [port for port in ports if port["domain"] == "stream"]
            parts += [f"{side} {i} {port['dtype']}" for i, port in enumerate(streams)]
            parts += [f"{side} {port['id']}" for port in ports if port["domain"] == "message"]
        found[block["id"]] = parts
    return found


def _own_members(names):
    """Without what blocks inherit from the package's base classes, which is not public."""

    def public(name):
        owner, _, member = name.partition(".")
        if not member or not owner.islower() or member in ("gain", "clipped", "qwidget"):
            return True
        return member in vars(getattr(mbs, owner))

    return {name: value for name, value in sorted(names.items()) if public(name)}


if __name__ == "__main__":
    surface = {"python": _own_members(python_names()), "flags": flags(), "grc": grc_blocks()}
    rows = (
        f'"{kind}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n}"
        for kind, part in surface.items()
    )
    print("{" + ",\n".join(rows) + "}")
