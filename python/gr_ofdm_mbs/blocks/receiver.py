"""A station's whole receive chain."""

import warnings
from contextlib import suppress
from functools import partial
from typing import Any

from gnuradio import blocks, gr

from ..designers.variable import as_design
from ..detection.antennas import checked_antennas
from ..detection.bearings import BearingMeter
from ..detection.channel_phases import ChannelPhases
from ..detection.doppler_transform import OVERHANG, spectrum_fits
from ..detection.map_layout import MapLayout
from ..detection.settings import ReceiverSettings
from ..support.errors import InputError, SetupWarning
from .arguments import check_bursts, transmitter_count
from .array_fit import array_fit
from .detection import cfar_detector, range_doppler
from .filtering import mismatched_filter
from .fitting import echo_fit
from .live import Commit, Live, setter
from .repairing import repairable
from .reporting import OnReport
from .transforming import doppler_transform


class receiver(Live, gr.hier_block2):
    """Samples in; detections out: `doppler_transform` and `echo_fit`, whose arguments it has.

    With `fit` off, echoes are found in the map as by a `cfar_detector`. With `matched`, echoes are
    found through matched filters, for comparison. The setters take effect at the next interval.

    With two or more `antennas`, given as [x, y] offsets in metres, there is an input for each, and
    echoes get bearings. `facing` is the direction of their front. `phases` are the degrees by which
    each channel leads; or "coupling", if the own pulse reaches all antennas in phase; or None, for
    the calibration's.

    Message outputs: `reports` for a `localizer`, `maps` for a display, and `status` with counts of
    gaps, underflows, late bursts, repairs, warnings and intervals in which the fit met its bound.
    The message input `tx_status` takes a `tx_scheduler`'s status.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        samp_rate: float,
        center_freq: float,
        symbols: int = 1024,
        *,
        pfa: float = 1e-8,
        method: str = "os",
        training: int = 64,
        sidelobe_floor_db: float | None = None,
        window: str = "blackman-harris",
        remove_clutter: bool = False,
        max_speed: float | None = None,
        deskew: bool = True,
        matched: bool = False,
        start_time: Any = None,
        delay: float = 0.0,
        calibration: Any = None,
        device: str | None = None,
        burst_symbols: int = 0,
        burst_period: int = 0,
        transmitters: int | None = None,
        on_report: OnReport | None = None,
        fit: bool = True,
        target_size: float = 5.5,
        repair: bool = True,
        antennas: Any = None,
        facing: Any = None,
        phases: Any = None,
    ) -> None:
        design = as_design(design)
        settings = ReceiverSettings(
            symbols,
            window,
            remove_clutter,
            max_speed,
            pfa,
            method,
            training,
            sidelobe_floor_db,
            deskew,
            matched,
            fit,
            target_size,
            repair,
        )
        count = transmitter_count(design.spec, transmitters)
        self._bursts = burst_symbols, burst_period
        timing: dict[str, Any] = {
            "start_time": start_time,
            "delay": delay,
            "calibration": calibration,
            "device": device,
            "burst_symbols": burst_symbols,
            "burst_period": burst_period,
        }
        tuning, cfar = (samp_rate, center_freq), (pfa, method, training, sidelobe_floor_db)
        layout = MapLayout.of(design.spec, *tuning, settings)
        channels = max(len(checked_antennas(antennas, facing)[0]), 1)
        held = spectrum_fits(design, layout.rows + 2 * OVERHANG)
        self._by_spectra = settings.fit or held or channels > 1
        self._meter: BearingMeter | None = None
        self._readers: list[Any]  # of the samples, one for each antenna
        self._counter: Any  # it has the status ports
        if self._by_spectra:
            self._readers = [
                doppler_transform(
                    design, *tuning, symbols, max_speed, deskew, repair=repair, **timing
                )
                for _ in range(channels)
            ]
            fitting: Any = echo_fit
            if channels > 1:
                carrier, loop = layout.timing.center_freq, self._readers[0]._loop
                self._meter = BearingMeter(design, antennas, facing, carrier, phases, loop)
                fitting = partial(array_fit, self._meter, [r.leave_out for r in self._readers])
                for doubt in self._meter.doubts:
                    warnings.warn(f"station {station}: {doubt}", SetupWarning, stacklevel=2)
            detector = self._counter = fitting(
                design, station, window, remove_clutter, *cfar, target_size, count, on_report
            )
            # Some releases of GNU Radio never run a block while its reader works. With a copy
            # between them, samples keep flowing during a long fit.
            wires: list[tuple[Any, ...]] = [
                (reader, blocks.copy(gr.sizeof_gr_complex), (detector, port))
                for port, reader in enumerate(self._readers)
            ]
        else:  # profiles take less memory
            if settings.repair:
                repairable(design, settings.symbols)
            self._counter = range_doppler(
                design, *tuning, symbols, window, remove_clutter, max_speed, count
            )
            reader = mismatched_filter(
                design, samp_rate, deskew=deskew, center_freq=center_freq, **timing
            )
            detector = cfar_detector(design, station, *cfar, deskew, count, on_report)
            self._readers, chain = [reader], (reader, self._counter, detector)
            wires = [tuple((block, port) for block in chain) for port in range(count)]
        self._parts = list(dict.fromkeys([*self._readers, self._counter, detector]))
        live = {
            key: value for key, value in vars(settings).items() if key not in ("deskew", "repair")
        }
        self._arguments = live | {"center_freq": center_freq, "delay": delay, "phases": phases}
        self._changed({"fit": fit, "matched": matched, "symbols": symbols})()
        self._wire(wires)

    def _wire(self, wires: list[tuple[Any, ...]]) -> None:
        """Become a hierarchical block, with the parts connected inside."""
        inputs = gr.io_signature(len(self._readers), len(self._readers), gr.sizeof_gr_complex)
        super().__init__("receiver", inputs, gr.io_signature(0, 0, 0))
        for port, reader in enumerate(self._readers):
            self.connect((self, port), reader)
        for wire in wires:
            self.connect(*wire)
        self.message_port_register_hier_in("tx_status")
        self._links = [
            (self, "tx_status", self._counter, "status"),
            *[(self, "tx_status", each, "tx_status") for each in self._readers] * self._by_spectra,
            (self._readers[0], "status", self._counter, "status"),
        ]
        detector = self._parts[-1]
        for block, name in ((detector, "reports"), (detector, "maps"), (self._counter, "status")):
            self.message_port_register_hier_out(name)
            self._links.append((block, name, self, name))
        for link in self._links:
            self.msg_connect(*link)

    set_center_freq, set_delay = setter("center_freq"), setter("delay")
    set_symbols, set_max_speed = setter("symbols"), setter("max_speed")
    set_window, set_remove_clutter = setter("window"), setter("remove_clutter")
    set_pfa, set_method, set_training = setter("pfa"), setter("method"), setter("training")
    set_sidelobe_floor_db, set_target_size = setter("sidelobe_floor_db"), setter("target_size")
    set_fit, set_matched = setter("fit"), setter("matched")
    set_phases = setter("phases")

    def _changed(self, changes: dict[str, Any]) -> Commit:
        given = self._arguments | changes
        settings = ReceiverSettings(
            **{k: v for k, v in given.items() if k not in ("center_freq", "delay", "phases")}
        )
        check_bursts(settings.symbols, *self._bursts)
        if settings.fit and not self._by_spectra:
            raise InputError("these intervals are too large for the fit")
        reader, detector = self._readers[0], self._parts[-1]
        commits = [part._changed(changes) for part in self._parts[:-1]]
        if self._by_spectra:  # any change may alter the spectra, for which the fit has tables
            detector._expected = reader._described(given)
        commits.append(detector._changed(given if self._by_spectra else changes))

        if self._meter and "phases" in changes:
            phases = ChannelPhases(self._meter.count, given["phases"], reader._loop)
            commits.append(partial(setattr, self._meter, "phases", phases))

        def commit() -> None:
            for each in reversed(commits):
                each()
            self._arguments = given

        return commit

    def _take_apart(self) -> None:
        """After its last run. A hierarchical block with message ports owns itself until then."""
        while self._links:
            # GNU Radio removes the link, and then fails to unsubscribe a port that is only a name.
            with suppress(RuntimeError):
                self.msg_disconnect(*self._links.pop())
        self.disconnect_all()

    def counts(self) -> dict[str, int]:
        """The counters of the `status` port."""
        return self._counter.counts() | {"gaps": self._readers[0].gaps()}

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        for cutter in self._readers if self._by_spectra else [self._counter]:
            cutter.leave_out(first, until)
