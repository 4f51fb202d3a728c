"""The transmit chain: as one block, and as its three parts."""

from functools import partial
from typing import Any

from .. import _native
from ..designers.variable import as_design
from ..frontend.carrier_space import symbol_format
from ..support.arrays import from_db
from ..support.errors import InputError
from ..support.values import flag, positive, real
from ..waveform.spec import Spec, station_index
from .base import NativeBlock
from .live import Commit, Live, setter


def _comm_gain(power_db: Any) -> float:
    return from_db(real("comm_power_db", power_db, -100, 60) / 2)


def _comm_format(spec: Spec, comm: Any, power_db: Any, keep_sensing: Any = False) -> Any:
    if (comm := flag("comm", comm)) and not spec.comm:
        raise InputError("this design has no comm carriers to put data on")
    gain = _comm_gain(power_db)
    return _native.comm_format(spec.comm if comm else [], gain, flag("keep_sensing", keep_sensing))


class sensing_source(NativeBlock):
    """One station's sensing symbol again and again, as fft-shifted vectors of `fft_len`.

    With a `continuous` design each is turned, so that their samples join into one wave.
    With groups, symbol l is turned by `l * spec.turn(station)` circles.
    """

    def __init__(self, design: Any, station: int) -> None:
        design = as_design(design)
        symbol = design.symbols[station_index(design.spec, station)].tolist()
        super().__init__(_native.sensing_source(symbol_format(design.spec, station), symbol))


class subcarrier_mapper(Live, NativeBlock):
    """Puts the points of input 1 on the comm carriers of the vectors of input 0, lowest first.

    Args:
        design: Gives the carriers.
        comm_power_db: The power of a unit point over that of a sensing carrier.
        keep_sensing: When no data is waiting, send symbols without any. Otherwise wait for it, and
            end when it ends. No point is dropped either way.
    """

    def __init__(self, design: Any, comm_power_db: float = 0.0, keep_sensing: bool = False) -> None:
        spec = as_design(design).spec
        comm = _comm_format(spec, True, comm_power_db, keep_sensing)
        super().__init__(_native.subcarrier_mapper(spec.fft_len, comm))
        self._arguments = {"comm_power_db": comm_power_db}

    set_comm_power_db = setter("comm_power_db")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        return partial(self._block.set_gain, _comm_gain(given["comm_power_db"]))


class _Modulating(Live, NativeBlock):
    set_amplitude, set_comm_power_db = setter("amplitude"), setter("comm_power_db")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        amplitude = positive("amplitude", given["amplitude"], 1e9)
        return partial(self._block.set_levels, amplitude, _comm_gain(given["comm_power_db"]))

    def gain(self) -> float:
        """The samples are this times `numpy.fft.ifft` of the carriers."""
        return self._block.gain()

    def clipped(self) -> int:
        """How many samples were limited to the amplitude so far."""
        return self._block.clipped()


class ofdm_modulator(_Modulating):
    """Turns fft-shifted vectors into samples with their guard, never above `amplitude`.

    Args:
        design: Gives the frame and the pulses' peak.
        station: Whose pulse the gain is fitted to. None: the highest of all.
        comm: Leave room for data on the comm carriers.
        amplitude: The largest magnitude of a sample.
        comm_power_db: As set in the mapper.
    """

    def __init__(
        self,
        design: Any,
        station: int | None = None,
        comm: bool = False,
        amplitude: float = 0.7,
        comm_power_db: float = 0.0,
    ) -> None:
        design = as_design(design)
        spec = design.spec
        symbols = (
            design.symbols if station is None else design.symbols[[station_index(spec, station)]]
        )
        data = _comm_format(spec, comm, comm_power_db)
        amplitude = positive("amplitude", amplitude, 1e9)
        super().__init__(
            _native.ofdm_modulator(symbol_format(spec), symbols.tolist(), data, amplitude)
        )
        self._arguments = {"amplitude": amplitude, "comm_power_db": comm_power_db}


class transmitter(_Modulating):
    """One station's signal: source, mapper and modulator in one block. It starts on a symbol.

    Args:
        design: What to send.
        station: Whose symbol it is, from 0.
        comm: Add an input of constellation points, of unit mean power. The gain then leaves room
            for them, so that fewer than one sample in a million is clipped.
        amplitude: The largest magnitude of a sample.
        comm_power_db: The power of a unit point over that of a sensing carrier.
        keep_sensing: As in `subcarrier_mapper`.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        comm: bool = False,
        amplitude: float = 0.7,
        comm_power_db: float = 0.0,
        keep_sensing: bool = False,
    ) -> None:
        design = as_design(design)
        spec = design.spec
        symbol = design.symbols[station_index(spec, station)].tolist()
        data = _comm_format(spec, comm, comm_power_db, keep_sensing)
        amplitude = positive("amplitude", amplitude, 1e9)
        super().__init__(_native.transmitter(symbol_format(spec, station), symbol, data, amplitude))
        self._arguments = {"amplitude": amplitude, "comm_power_db": comm_power_db}
