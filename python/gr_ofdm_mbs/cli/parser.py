"""From the words of a command line to its options, however they were typed."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from .._version import __version__
from ..support.errors import InputError
from ..support.values import suggestion
from .commands import COMMANDS

_CARRIER_PIECE = re.compile(r"(?i)(?:[-+\d\s.,;:()\[\]\u2212\u2013\u2026]|to|range|list)+")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _joined(arguments: Sequence[str]) -> list[str]:
    """Join to its flag a value that starts with a minus, or a list typed with spaces."""
    result: list[str] = []
    for word in arguments:
        last = result[-1] if result else ""
        word = re.sub(
            r"^[\u2013\u2014]-?(?=[a-z]{2}[a-z_-]*(=|$))", "--", word
        )  # pasted from a page
        if (
            re.match(r"--(null|comm)(=|$)", last)
            and _CARRIER_PIECE.fullmatch(word)
            and word != "--"
        ):
            result[-1] += f" {word}" if "=" in last else f"={word}"
        elif (
            result[-2:-1] == ["--vary"] and last.endswith(",") and not word.startswith(("--", "-o"))
        ):
            result[-1] += word
        elif re.fullmatch(r"--[a-z-]+", last) and re.match(r"(?i)-(\.?\d|inf|nan)", word):
            result[-1] += f"={word}"
        else:
            name, equals, value = word.partition("=")
            result.append(
                name.lower().replace("_", "-") + equals + value if name[:2] == "--" else word
            )
    return result


def parse_arguments(arguments: Sequence[str]) -> argparse.Namespace:
    """The options, with `handler` as "module.function"."""
    parser = _Parser(prog="ofdm-mbs", description="Cooperative OFDM sensing for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"ofdm-mbs {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    for name, (handler, text, add_flags) in COMMANDS.items():
        # Abbreviated flags would break as soon as a later flag began the same way.
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.set_defaults(handler=handler)
        if add_flags:
            add_flags(command)

    if not arguments or arguments[0].startswith("-"):
        parser.parse_args(arguments or ["--help"])
        parser.error("a command is needed")
    name, *rest = arguments
    if name not in commands.choices:
        raise InputError(f"unknown command '{name}'; {suggestion(name, commands.choices)}")
    if name in ("companion", "grcc"):
        return argparse.Namespace(handler="grc.launch", program=name, arguments=rest)
    command = commands.choices[name]
    options, unknown = command.parse_known_intermixed_args(_joined(rest))
    if unknown and unknown[0].startswith("--"):
        flags = dict.fromkeys(re.findall(r"--[a-z-]+", command.format_help()))
        typed = unknown[0].split("=")[0]
        raise InputError(f"unknown flag {typed}; {suggestion(typed, flags)}")
    if unknown:
        command.error(f"unexpected argument '{unknown[0]}'")
    return options
