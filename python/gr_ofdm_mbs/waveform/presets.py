"""The named specs, and the names of the methods. No NumPy here: `--help` reads this."""

from typing import Any

METHODS = ("lbfgs", "ao", "bcd", "nonlinear-admm", "gs", "chirp", "random")
ISL_METHODS = ("ao", "bcd", "nonlinear-admm")

_TESTBED: dict[str, Any] = {
    "stations": 3,
    "fft_len": 256,
    "null": "-128..-105,0,105..127",
    "comm": "73..104",
    "frame": "cp",
    "guard_len": 32,
    "mainlobe": 3,
    "zone": 32,
    "papr": 1.5,
    "max_loss_db": 2.0,
    "oversampling": 4,
    "method": "lbfgs",
    "objective": "psl",
}

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "stations": 2,
        "fft_len": 256,
        "null": "none",
        "comm": "113..141",
        "frame": "zp",
        "guard_len": 32,
        "mainlobe": 2,
        "zone": 0,
        "papr": 1.5,
        "max_loss_db": 1.0,
        "oversampling": 1,
        "method": "ao",
        "objective": "isl",
    },
    "testbed": _TESTBED,
    "nr100": _TESTBED
    | {
        "stations": 4,
        "fft_len": 4096,
        "null": "-2048..-1639,0,1638..2047",
        "comm": "1038..1637",
        "guard_len": 288,
        "zone": 288,
    },
}


def scaled_defaults(fft_len: int) -> dict[str, Any]:
    """`testbed`, with its carriers, guard and zone scaled to `fft_len`."""
    half = fft_len // 2
    edge = round(104 * fft_len / 256)
    eighth = max(1, round(fft_len / 8))
    return _TESTBED | {
        "fft_len": fft_len,
        "null": [range(-half, -edge), 0, range(edge + 1, fft_len - half)],
        "comm": range(edge - eighth + 1, edge + 1),
        "guard_len": eighth,
        "zone": eighth,
    }
