"""All methods behind one function, and the check that a design meets its spec."""

import functools
import importlib
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ..support.arrays import Array, to_db
from ..support.errors import DesignError, InputError, SetupWarning
from ..support.values import shown
from ..waveform.correlation import papr, peaks, snr_loss
from ..waveform.design import Design
from ..waveform.spec import Spec
from .advice import advice
from .envelope import papr_error
from .methods import check_method
from .problem import Problem, Progress


@functools.cache
def _thread_pools() -> Any:
    """Finding them takes milliseconds. SciPy may bring its own BLAS, so that is loaded first."""
    importlib.import_module("scipy.linalg")
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Our products are too small for BLAS threads, which would also make sums depend on them."""
    return pools.limit(limits=1, user_api="blas") if (pools := _thread_pools()) else nullcontext()


def finished(problem: Problem, symbols: Array, filters: Array) -> Design:
    """The design, with its filters scaled to the mainlobe gain, once it meets its limits."""
    spec, pulses = problem.spec, np.fft.ifft(symbols)
    reached = float(papr(symbols, spec.oversampling).max())
    if spec.method != "random" and reached > spec.papr:
        raise papr_error(problem, reached)
    loss = float(to_db(snr_loss(pulses, filters).max()))
    if not loss <= spec.max_loss_db + 1e-12:
        raise DesignError(
            f"the SNR loss limit of {spec.max_loss_db:g} dB was not met: {spec.method} reached "
            f"{loss:.3f} dB; raise max_loss_db"
        )
    gain = spec.mainlobe_gain * (1 + 1e-13)  # so that rounding cannot leave it short
    filters = filters * (gain / peaks(pulses, filters).conj())[:, None]
    if spec.max_iterations and len(problem.history) >= spec.max_iterations:
        problem.history.pop()
    problem.record(problem.level(pulses, filters))
    return Design(spec, symbols, filters, np.array(problem.history))


def design_waveforms(spec: Spec, progress: Progress | None = None) -> Design:
    """Design symbols and filters with the spec's method. The same spec gives the same design.

    Args:
        spec: What to meet. One that cannot do well draws a `SetupWarning`.
        progress: Called with the iteration and the objective in dB.

    Raises:
        DesignError: A limit of the spec was not met.
    """
    if not isinstance(spec, Spec):
        raise InputError(f"spec must be a Spec, such as Spec.preset('testbed'), not {shown(spec)}")
    if spec.method == "given":
        raise InputError("method 'given' needs symbols: use design_filters, or design --symbols")
    check_method(spec)
    for note in advice(spec):
        warnings.warn(note, SetupWarning, stacklevel=2)
    name = spec.method.replace("-", "_")
    module = importlib.import_module(
        f".{'random_phases' if name == 'random' else name}", __package__
    )
    with one_thread():
        problem = Problem(spec.per_group, progress)
        return replace(finished(problem, *getattr(module, f"design_{name}")(problem)), spec=spec)
