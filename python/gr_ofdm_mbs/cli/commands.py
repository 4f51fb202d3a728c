"""The commands and their flags. Values stay text here; the objects that take them check them."""

from typing import Any

from ..waveform.presets import METHODS
from .spec_flags import add_spec_flags
from .spectrogram_flags import add_spectrogram_flags

_DESIGN = "a design file, a spec in TOML, or a preset's name"
_NO_FILE, _RECORDED = "no file", "as recorded"


def _flag(command: Any, names: str, text: str, otherwise: str = "", **more: Any) -> None:
    """`names` are followed by the value's. `otherwise` words a default that is no plain value."""
    *flags, value = names.split()
    ending = "required" if more.get("required") else f"default: {otherwise or more['default']}"
    command.add_argument(*flags, metavar=value, help=f"{text} ({ending})", **more)


def _switch(command: Any, name: str, text: str) -> None:
    command.add_argument(name, action="store_true", help=f"{text} (default: off)")


def _radio_flags(command: Any, purpose: str, rate: str, carrier: str) -> None:
    _flag(command, "--samp-rate HZ", f"the sample rate{purpose}", rate)
    _flag(command, "--center-freq HZ", f"the carrier frequency{purpose}", carrier)


def _radar_flags(command: Any) -> None:
    group = command.add_argument_group("the receiver")
    _flag(
        group,
        "--symbols N",
        "how many symbols make an interval; more find weaker and slower targets",
        default="1024",
    )
    _flag(
        group,
        "--max-speed M/S",
        "ignore faster range rates, which saves most of the work",
        "no limit",
    )
    _switch(group, "--remove-clutter", "report nothing that stands still")
    _flag(group, "--pfa P", "the chance of a false alarm in each cell of a map", default="1e-8")
    _flag(
        group,
        "--cfar os|ca",
        "estimate the noise by an ordered statistic, or by cell averaging",
        default="os",
    )
    _flag(
        group,
        "--window NAME",
        "the taper over an interval: blackman-harris, blackman, hann, hamming or rectangular",
        default="blackman-harris",
    )
    _flag(
        group,
        "--sidelobe-floor-db DB",
        "report nothing this far below a stronger echo of the same speed",
        "no limit; -52 with --no-fit",
    )
    _flag(group, "--target-size M", "report echoes this close as one target", default="5.5")
    _switch(group, "--no-fit", "measure echoes in the filtered map, without the joint fit")
    _switch(group, "--no-repair", "neither check nor repair what a radio has done to the samples")
    _switch(group, "--matched", "use matched filters in place of the design's, for comparison")
    _switch(group, "--no-deskew", "do not undo the Doppler shift within each symbol")


def _format_flag(command: Any) -> None:
    _flag(
        command,
        "--format fc32|sc16|sc8|u8",
        "the type of a raw capture's samples",
        "by an ending such as .cfile",
    )
    _flag(command, "--channels N", "how many channels a raw capture interleaves", "1")


def _clock_flag(command: Any) -> None:
    _switch(
        command,
        "--no-shared-clock",
        "take each pair's offsets in time and frequency from its direct path",
    )


def _result_flags(command: Any, plot: bool = True) -> None:
    _clock_flag(command)
    _switch(command, "--json", "print one JSON line for each interval, in place of a table")
    _flag(command, "--csv FILE", "save a row for each target and track of each interval", _NO_FILE)
    if plot:
        _flag(
            command,
            "--plot FILE",
            "draw the last maps, and the targets and tracks so far",
            _NO_FILE,
        )
        add_spectrogram_flags(command)


def _simulation_flags(command: Any, intervals: str, usual: str) -> None:
    command.add_argument("scene", metavar="SCENE.toml", help="the file of stations and targets")
    _flag(
        command,
        "--design FILE",
        f"what the stations send: {_DESIGN}",
        "testbed, for the scene's stations",
    )
    _flag(command, "--intervals N", intervals, usual)
    _flag(command, "--duration S", "simulate so many seconds instead", "as --intervals")
    _flag(command, "--seed N", "the seed of all that is random", "the scene's")
    _flag(
        command, "--modulation NAME", "send the data as bpsk, qpsk, 16qam or 64qam", default="qpsk"
    )
    _flag(
        command,
        "--code RATE",
        "correct errors in the data with a code of rate 1/2 or 3/4",
        "no code",
    )
    _switch(command, "--no-comm", "send no data on the comm carriers")
    _switch(command, "--sync", "let each station steer its clock to station 0's signal")
    _radar_flags(command)


def _design(command: Any) -> None:
    _flag(command, "-o --output FILE.npz", "save the design in this file", required=True)
    _flag(
        command,
        "--symbols FILE",
        "keep the symbols of this .npy, .mat or .csv file, and design only the filters",
        "design both",
    )
    add_spec_flags(command)


def _report(command: Any) -> None:
    command.add_argument("design", metavar="FILE.npz", help=_DESIGN)
    _radio_flags(command, "", "give delays in samples", "give Doppler shifts, not speeds")
    _flag(
        command,
        "--symbols N",
        "give the speed resolution of an interval of so many symbols",
        default="1024",
    )
    _switch(command, "--json", "print JSON in place of text")
    _flag(command, "--plot FILE", "draw the design, as .png, .pdf or .svg", _NO_FILE)


def _compare(command: Any) -> None:
    _flag(command, "--methods NAME", f"compare these of {', '.join(METHODS)}", "all", nargs="+")
    _switch(command, "--json", "print JSON in place of a table")
    _flag(command, "--plot FILE", "draw the methods' correlations", _NO_FILE)
    _flag(
        command,
        "--paper-figures FOLDER",
        "redraw the paper's two figures there, with the preset paper",
        "no files",
    )
    add_spec_flags(command, without="method")


def _export(command: Any) -> None:
    command.add_argument("design", metavar="FILE.npz", help=_DESIGN)
    _flag(command, "-o --output FILE", "write this .mat, .csv or .sigmf-meta file", required=True)
    _flag(command, "--format mat|csv|sigmf", "the format to write", "by the file's ending")
    _radio_flags(command, " to note in a SigMF file", "none", "none")


def _simulate(command: Any) -> None:
    _simulation_flags(command, "simulate so many intervals", "3")
    _flag(command, "--record FOLDER", "save what each station receives there, as SigMF", "no files")
    _result_flags(command)


def _evaluate(command: Any) -> None:
    _flag(
        command,
        "--vary KEY=A,B",
        "sweep a key of the scene, the spec or the receiver, such as target.0.rcs, method or "
        "pfa; repeat it to sweep every combination",
        "one point",
        action="append",
    )
    _flag(command, "--trials N", "run so many trials at each point", default="20")
    _flag(command, "--within M", "count a target as found by a fix this near", default="5")
    _flag(command, "--score K,L", "count only these targets, by number or name", "all")
    _flag(command, "--workers N", "run the trials in so many processes", "one for each core")
    _flag(
        command,
        "--scheduler ADDRESS",
        "run the trials on the Dask cluster at tcp://HOST:PORT",
        "on this host",
    )
    _flag(
        command,
        "-o --output --csv FILE.csv",
        "save a row for each point; finished trials are kept beside it, and not run again",
        _NO_FILE,
    )
    _flag(command, "--plot FILE", "draw the curves, as .png, .pdf or .svg", _NO_FILE)
    _switch(command, "--json", "print one JSON line for each point, in place of a table")
    _simulation_flags(command, "simulate so many intervals in each trial", "1")
    _clock_flag(command)


def _process(command: Any) -> None:
    command.add_argument(
        "recordings",
        nargs="+",
        metavar="RECORDING",
        help="raw, File Meta, WAV or SigMF files, or folders of them; a channel for each station "
        "or antenna in turn",
    )
    _flag(command, "--design FILE", f"what the stations sent: {_DESIGN}", required=True)
    _flag(
        command,
        "--scene SCENE.toml",
        "locate targets from the stations' positions in this file",
        "give detections only",
    )
    _radio_flags(command, "", f"{_RECORDED}, or the scene's", f"{_RECORDED}, or the scene's")
    _format_flag(command)
    _flag(
        command,
        "--calibration FILE",
        "undo the radio's delay and ripple; give it once, or once for each station",
        _RECORDED,
        action="append",
    )
    _flag(
        command,
        "--delay SAMPLES",
        "how late the symbols are in the recording",
        f"{_RECORDED}, or 0",
    )
    _switch(command, "--find-grid", "find where the symbols start from each station's own pulse")
    _switch(command, "--sync", "steer each station's recording to station 0's clock")
    _flag(
        command,
        "--phases 0,DEG|coupling",
        "the degrees by which each antenna's channel leads, or 'coupling' if the own pulse "
        "reaches all antennas in phase",
        "the calibration's",
    )
    _radar_flags(command)
    _result_flags(command)


def _loop_flags(command: Any) -> None:
    command.add_argument(
        "recordings",
        nargs="*",
        metavar="RECORDING",
        help="a recording of the loop, or one for each antenna",
    )
    _flag(command, "--uhd ARGS", "measure this USRP, such as serial=3141592", "a recording")
    _flag(
        command,
        "--simulated DELAY",
        "measure a simulated radio, with this loop delay or 57.3 samples",
        "a recording",
        nargs="?",
        const="57.3",
    )
    _flag(command, "--radio ideal|low-cost", "the faults of the simulated radio", "ideal")
    _flag(command, "--design FILE", f"what the radio sends: {_DESIGN}", default="testbed")
    _flag(command, "--station K", "the station whose pulse is sent", f"{_RECORDED}, or 0")
    _radio_flags(command, "", f"{_RECORDED}; 20e6 if simulated", f"{_RECORDED}; 5.8e9 if simulated")
    _format_flag(command)
    group = command.add_argument_group("a USRP")
    _flag(group, "--tx-gain DB", "the transmitter's gain", default="55")
    _flag(group, "--rx-gain DB", "the receiver's gain", default="40")
    _flag(group, "--lo-offset HZ", "tune the oscillators this far off the carrier", default="auto")
    _flag(group, "--wire-format sc16|sc12", "the samples' type on a B2xx's USB", default="sc16")


def _check(command: Any) -> None:
    _loop_flags(command)
    _flag(command, "--symbols N", "how many symbols make an interval", default="1024")
    _flag(command, "--max-speed M/S", "the speed limit, which sets the host's load", default="100")
    _flag(command, "--calibration FILE", "undo the radio's ripple, and compare its delay", _NO_FILE)
    _flag(command, "--antennas N", "check so many channels", "all that are recorded, or 1")
    _flag(
        command,
        "--scene SCENE.toml",
        "take the tuning and the antennas from this file; a simulated radio stands in it",
        "none",
    )
    _switch(command, "--json", "print JSON in place of text")
    group = command.add_argument_group("for the isolation and the range of a person")
    _flag(group, "--tx-power DBM", "the mean power at the transmit antenna", default="0")
    _flag(group, "--noise-figure DB", "the receiver's noise figure", default="8")
    _flag(group, "--full-scale DBM", "the input power that gives 0 dBFS", "10 less --rx-gain")
    _flag(group, "--antenna-gain DBI", "the gain of each antenna", default="3")
    _flag(
        group,
        "--isolation DB",
        "the loss from transmitter to receiver, in place of the first three",
        "unknown",
    )


def _calibrate(command: Any) -> None:
    _loop_flags(command)
    _flag(command, "-o --output FILE.json", "save the calibration in this file", _NO_FILE)
    _flag(
        command, "--device NAME", "store this as the radio's name", f"{_RECORDED}, or that of --uhd"
    )
    _flag(command, "--symbols N", "average so many symbols", default="1024")
    _flag(
        command, "--path-m M", "take a cable of this length, as in air, off the delay", default="0"
    )
    _switch(command, "--json", "print JSON in place of text")
    group = command.add_argument_group("several antennas")
    _flag(
        group,
        "--antennas N",
        "measure the phases between so many channels, which the pulse must reach in phase",
        "all that are recorded, or 1",
    )
    _flag(group, "--scene SCENE.toml", "take the station's antennas from this file", "none")
    _flag(
        group,
        "--reflector X,Y",
        "measure the phases on a reflector at this place, so that they outlast retunes",
        "on the own pulse",
    )


def _fuse(command: Any) -> None:
    _flag(command, "--design FILE", f"what the stations send: {_DESIGN}", required=True)
    _flag(command, "--scene SCENE.toml", "the file with the stations' positions", required=True)
    _flag(command, "--bind ADDRESS", "listen at this address", default="tcp://127.0.0.1:5760")
    _flag(
        command,
        "--key FILE",
        "encrypt with CURVE, with this secret key",
        "no encryption",
        default="",
    )
    _flag(
        command,
        "--allow FOLDER",
        "admit only the stations whose public keys are there",
        "any station",
        default="",
    )
    _flag(command, "--latency S", "wait this long for a silent station", default="1")
    _flag(command, "--intervals N", "stop after so many intervals", "run until Ctrl-C")
    _flag(command, "--duration S", "stop after so many seconds", "run until Ctrl-C")
    _result_flags(command, plot=False)


def _keys(command: Any) -> None:
    command.add_argument("name", metavar="NAME", help="write NAME.key and NAME.key_secret")


# For each command: the module and function that run it, what it does, and what adds its flags.
COMMANDS = {
    "design": ("designing.design", "design the stations' symbols and filters", _design),
    "report": ("designing.report", "print and draw a design's figures of merit", _report),
    "compare": ("compare.compare", "run several designers on one spec", _compare),
    "export": ("designing.export", "write a design for MATLAB or other tools", _export),
    "simulate": ("simulate.simulate", "run the radar on a simulated scene", _simulate),
    "evaluate": ("evaluate.evaluate", "score many simulations, for a curve", _evaluate),
    "process": ("process.process", "run the radar on recordings", _process),
    "calibrate": (
        "calibrate.calibrate",
        "measure a radio's loop delay, response and phases",
        _calibrate,
    ),
    "check": ("check.check", "say whether a radio or a recording is fit to sense", _check),
    "fuse": ("fuse.fuse", "locate targets from the reports of other hosts", _fuse),
    "keys": ("fuse.keys", "make a CURVE key pair for fuse or a station", _keys),
    "companion": ("grc.launch", "start GNU Radio Companion with these blocks", None),
    "grcc": ("grc.launch", "compile a flowgraph; the arguments go to GNU Radio's grcc", None),
    "doctor": ("doctor.doctor", "check the installation", None),
}
