"""The tables that the compiled fit needs of a design and its settings."""

from typing import Any

import numpy as np

from ..frontend.carrier_space import window_len
from ..results.reports import Timing
from ..support.arrays import abs2, from_db
from ..support.installation import require_core
from ..waveform.correlation import Correlator, image_level, peaks
from ..waveform.design import Design
from ..waveform.windows import doppler_envelope, notch_gains
from .doppler_transform import OVERHANG, spectrum_layout, used_bins, window_taps
from .model_errors import model_errors
from .point_response import range_axis
from .settings import ReceiverSettings
from .thresholds import Cfar

_LOWEST_FLOOR_DB = -100.0  # what float arithmetic leaves of a subtracted echo
_CROSSING_MPS = 20.0  # how fast a body is taken to cross the line of sight


def _highest_sidelobe(design: Design) -> float:
    """Of each filter for its own pulse, at the delays of a profile."""
    correlator, highest = Correlator(design.spec, 2, max(design.spec.guard_len, 1)), 0.0
    side = np.abs(correlator.delays) >= design.spec.mainlobe + 1
    for pulse, taps in zip(design.pulses, design.filters, strict=True):
        levels = abs2(correlator.correlate(pulse[None], taps[None])[0, 0] / peaks(pulse, taps))
        highest = max(highest, float(levels[side].max(initial=0)))
    return highest


def fit_setup(design: Design, settings: ReceiverSettings, timing: Timing, rows: int) -> Any:
    """For spectra of `rows` Doppler bins of one group. Its stations are the design's pulses."""
    design = design.per_group
    spec, setup = design.spec, require_core().fit_setup()
    bins, size, symbols = used_bins(design), window_len(spec), timing.symbols
    setup.layout = spectrum_layout(design, symbols, rows)
    setup.size = size
    setup.lags = spec.guard_len + 1
    setup.symbols = np.fft.fft(design.pulses, size)[:, bins].tolist()
    setup.filters = (np.fft.fft(design.filters, size)[:, bins].conj() / size).tolist()
    fastest = rows // 2 if settings.deskew else 0
    setup.ringing = model_errors(design, bins, symbols, fastest).tolist()

    setup.window = window_taps(settings.window)
    setup.doppler_envelope = doppler_envelope(settings.window, symbols)[1][:256].tolist()
    setup.notch = notch_gains(settings.window, symbols, rows - 2 * OVERHANG).tolist()
    setup.remove_clutter = settings.remove_clutter

    cfar = Cfar.of(range_axis(design), (rows - 2 * OVERHANG, setup.lags), settings)
    setup.training_rows, setup.training_lags = cfar.offsets.tolist(), cfar.cells.tolist()
    setup.rank, setup.rank_scale, setup.threshold = cfar.rank, cfar.scale, cfar.factor
    floor = settings.sidelobe_floor_db
    setup.floor = from_db(_LOWEST_FLOOR_DB if floor is None else max(floor, _LOWEST_FLOOR_DB))
    setup.sidelobe = _highest_sidelobe(design)
    spacings = (np.arange(rows) - rows // 2) / symbols * spec.fft_len / spec.symbol_len
    setup.image_step = spec.continuous * symbols * spec.guard_len / spec.fft_len
    setup.image_level = image_level(spec, spacings, settings.deskew).tolist()

    # Across a body, the rate of range changes by its crossing speed times the angle that it spans.
    setup.body_delay = max(settings.target_size / timing.range_bin_m, 0.25)
    setup.body_doppler = setup.body_delay * _CROSSING_MPS / timing.velocity_bin_mps
    setup.migration = timing.samp_rate / timing.center_freq
    return setup
