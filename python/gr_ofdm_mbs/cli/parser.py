"""The commands and their flags. Values stay text here; the objects that take them check them."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..support.errors import InputError
from ..support.values import suggestion
from ..waveform.presets import METHODS
from .spec_flags import add_spec_flags
from .spectrogram_flags import add_spectrogram_flags

_DESIGN = "a design file, a spec in TOML, or a preset's name"
_CARRIER_PIECE = re.compile(r"(?i)(?:[-+\d\s.,;:()\[\]\u2212\u2013\u2026]|to|range|list)+")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def _radio_flags(command: Any, purpose: str) -> None:
    command.add_argument("--samp-rate", metavar="HZ", help=f"sample rate, {purpose}")
    command.add_argument("--center-freq", metavar="HZ", help=f"carrier frequency, {purpose}")


def _switch(command: Any, name: str, text: str) -> None:
    command.add_argument(name, action="store_true", help=text)


def _radar_flags(command: Any) -> None:
    command.add_argument("--symbols", default="1024", metavar="N", help="in an interval (1024)")
    command.add_argument("--pfa", default="1e-8", metavar="P", help="false alarms per cell (1e-8)")
    command.add_argument(
        "--cfar", default="os", metavar="os|ca", help="ordered statistic, or cell averaging"
    )
    command.add_argument(
        "--window",
        default="blackman-harris",
        metavar="NAME",
        help="or blackman, hann, hamming, rectangular",
    )
    command.add_argument("--max-speed", metavar="M/S", help="ignore faster range rates")
    command.add_argument(
        "--sidelobe-floor-db",
        metavar="DB",
        help="report nothing this far below a stronger echo of the same Doppler "
        "(no limit; -52 with --no-fit)",
    )
    command.add_argument(
        "--target-size",
        default="5.5",
        metavar="M",
        help="report echoes this close as one target (5.5)",
    )
    _switch(command, "--no-fit", "measure echoes in the filtered map, without the joint fit")
    _switch(command, "--no-repair", "neither check nor repair what a radio has done to the samples")
    _switch(command, "--remove-clutter", "subtract whatever does not move")
    _switch(command, "--matched", "use matched filters, for comparison")
    _switch(command, "--no-deskew", "leave the Doppler shift within each symbol")


def _result_flags(command: Any, plot: bool = True) -> None:
    _switch(command, "--no-shared-clock", "track each pair's offsets from its direct path")
    _switch(command, "--json", "print one JSON line for each interval")
    command.add_argument(
        "--csv", metavar="FILE", help="save a row for each target and track of each interval"
    )
    if plot:
        command.add_argument(
            "--plot", metavar="FILE", help="draw the last maps, and the targets and tracks so far"
        )
        add_spectrogram_flags(command)


def _simulation_flags(command: Any, intervals: str) -> None:
    command.add_argument("scene", metavar="SCENE.toml", help="stations and targets")
    command.add_argument("--design", metavar="FILE", help=f"{_DESIGN} (testbed)")
    command.add_argument("--intervals", metavar="N", help=intervals)
    command.add_argument("--duration", metavar="S", help="or the seconds to simulate")
    command.add_argument(
        "--seed", metavar="N", help="of all that is random, in place of the scene's"
    )
    command.add_argument(
        "--modulation", default="qpsk", metavar="NAME", help="bpsk, qpsk, 16qam or 64qam"
    )
    command.add_argument("--code", metavar="RATE", help="error correction: 1/2 or 3/4 (none)")
    _switch(command, "--no-comm", "send no data")
    _switch(command, "--sync", "each station steers its clock to station 0's direct path")
    _radar_flags(command)


def _evaluate_command(add: Any) -> None:
    command = add("evaluate", "evaluate.evaluate", "a Monte Carlo sweep of simulations")
    command.add_argument(
        "--vary",
        action="append",
        metavar="KEY=A,B",
        help="a key of the scene, the spec or the receiver, such as target.0.rcs, method or pfa, "
        "and its values; repeat it to sweep every combination",
    )
    command.add_argument("--trials", default="20", metavar="N", help="at each point (20)")
    command.add_argument(
        "--within", default="5", metavar="M", help="how near a fix must be to find a target (5)"
    )
    command.add_argument(
        "--score", metavar="K,L", help="the targets that count, by number or name (all)"
    )
    command.add_argument("--workers", metavar="N", help="local processes (one for each core)")
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT instead"
    )
    command.add_argument(
        "-o",
        "--output",
        "--csv",
        metavar="FILE.csv",
        help="save a row for each point; finished trials are kept beside it, and not run again",
    )
    command.add_argument("--plot", metavar="FILE", help="draw the curves, as .png, .pdf or .svg")
    _switch(command, "--json", "print one JSON line for each point")
    _simulation_flags(command, "how many to simulate in each trial (1)")
    _switch(command, "--no-shared-clock", "track each pair's offsets from its direct path")


def _design_commands(add: Any) -> None:
    command = add("design", "designing.design", "design symbols and filters")
    add_spec_flags(command)
    command.add_argument(
        "--symbols",
        metavar="FILE",
        help="keep these symbols (.npy, .mat or .csv) and design only filters",
    )
    command.add_argument(
        "-o", "--output", required=True, metavar="FILE.npz", help="where to save the design"
    )

    command = add("report", "designing.report", "a design's figures of merit")
    command.add_argument("design", metavar="FILE.npz", help=_DESIGN)
    _switch(command, "--json", "print JSON")
    command.add_argument("--plot", metavar="FILE", help="save a picture")
    _radio_flags(command, "for metres and m/s")

    command = add("compare", "compare.compare", "methods side by side on one spec")
    add_spec_flags(command, without="method")
    command.add_argument(
        "--methods", nargs="+", metavar="NAME", help=f"any of {', '.join(METHODS)} (all)"
    )
    _switch(command, "--json", "print JSON")
    command.add_argument("--plot", metavar="FILE", help="save a picture")
    command.add_argument(
        "--paper-figures",
        metavar="FOLDER",
        help="redraw the paper's two figures there; the preset is then paper",
    )

    command = add("export", "designing.export", "a design for other tools")
    command.add_argument("design", metavar="FILE.npz", help=_DESIGN)
    command.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="ending in .mat, .csv or .sigmf-meta"
    )
    command.add_argument("--format", metavar="mat|csv|sigmf", help="if the name does not tell")
    _radio_flags(command, "for SigMF")


def _radar_commands(add: Any) -> None:
    command = add("simulate", "simulate.simulate", "a whole network in simulation")
    _simulation_flags(command, "how many to simulate (3)")
    command.add_argument("--record", metavar="FOLDER", help="save each station's return as SigMF")
    _result_flags(command)

    _evaluate_command(add)

    command = add("process", "process.process", "recorded returns")
    command.add_argument(
        "recordings",
        nargs="+",
        metavar="REC.sigmf-meta",
        help="or archives, collections or folders; recording k, or channel k, is station k's",
    )
    command.add_argument("--design", required=True, metavar="FILE", help=_DESIGN)
    command.add_argument(
        "--scene", metavar="SCENE.toml", help="the stations' positions, to locate targets"
    )
    _radio_flags(command, "if the recordings lack it")
    command.add_argument(
        "--calibration", action="append", metavar="FILE", help="once, or once for each station"
    )
    command.add_argument("--delay", metavar="SAMPLES", help="the loop delay")
    command.add_argument(
        "--phases",
        metavar="0,DEG|coupling",
        help="the degrees by which each antenna's channel leads, or 'coupling' if the own pulse "
        "reaches all antennas in phase (the calibration's)",
    )
    _switch(command, "--find-grid", "find the symbols from each station's own pulse")
    _radar_flags(command)
    _result_flags(command)

    command = add("calibrate", "calibrate.calibrate", "measure a radio's loop delay and response")
    command.add_argument(
        "recordings",
        nargs="*",
        metavar="REC.sigmf-meta",
        help="a recording of the loop, or one for each antenna",
    )
    command.add_argument("--uhd", metavar="ARGS", help="or use this USRP, such as serial=3141592")
    command.add_argument(
        "--simulated",
        nargs="?",
        const="57.3",
        metavar="DELAY",
        help="or a simulated radio with this loop delay",
    )
    command.add_argument("--design", default="testbed", metavar="FILE", help=f"{_DESIGN} (testbed)")
    command.add_argument("--station", metavar="K", help="whose pulse is sent (0)")
    command.add_argument(
        "--antennas",
        metavar="N",
        help="also measure the phases between this many receive channels, which the pulse must "
        "reach in phase (all that are recorded; otherwise 1)",
    )
    command.add_argument(
        "--scene", metavar="SCENE.toml", help="or take the antennas from this site"
    )
    command.add_argument(
        "--reflector",
        metavar="X,Y",
        help="measure the phases on a reflector at this place of the scene, so that they "
        "outlast retunes",
    )
    command.add_argument("--device", metavar="NAME", help="the radio's name in the file")
    _radio_flags(command, "unless recorded")
    command.add_argument("--tx-gain", default="55", metavar="DB", help="of the USRP (55)")
    command.add_argument("--rx-gain", default="40", metavar="DB", help="of the USRP (40)")
    command.add_argument("--lo-offset", default="10e6", metavar="HZ", help="of the USRP (10e6)")
    command.add_argument("--symbols", default="1024", metavar="N", help="to average (1024)")
    command.add_argument(
        "--path-m", default="0", metavar="M", help="the measured path's length, as in air (0)"
    )
    command.add_argument(
        "-o", "--output", metavar="FILE.json", help="where to save the calibration"
    )
    _switch(command, "--json", "print JSON")

    command = add("fuse", "fuse.fuse", "locate targets from the reports of other hosts")
    command.add_argument("--design", required=True, metavar="FILE", help=_DESIGN)
    command.add_argument(
        "--scene", required=True, metavar="SCENE.toml", help="the stations' positions"
    )
    command.add_argument(
        "--bind",
        default="tcp://127.0.0.1:5760",
        metavar="ADDRESS",
        help="where to listen (%(default)s)",
    )
    command.add_argument(
        "--key", default="", metavar="FILE", help="this node's secret key, for CURVE"
    )
    command.add_argument(
        "--allow", default="", metavar="FOLDER", help="public keys of the stations that may connect"
    )
    command.add_argument(
        "--latency", default="1", metavar="S", help="how long to wait for a silent station (1)"
    )
    command.add_argument("--intervals", metavar="N", help="stop after this many")
    command.add_argument("--duration", metavar="S", help="stop after this long")
    _result_flags(command, plot=False)

    command = add("keys", "fuse.keys", "make a CURVE key pair")
    command.add_argument("name", metavar="NAME", help="writes NAME.key and NAME.key_secret")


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

    def add(name: str, handler: str, text: str) -> argparse.ArgumentParser:
        # Abbreviated flags would break as soon as a later flag began the same way.
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.set_defaults(handler=handler)
        return command

    _design_commands(add)
    _radar_commands(add)
    add("companion", "grc.launch", "GNU Radio Companion with these blocks")
    add("grcc", "grc.launch", "its compiler; arguments are passed on")
    add("doctor", "doctor.doctor", "check the installation")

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
