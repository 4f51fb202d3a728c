"""Which settings each method can honour."""

from ..support.errors import InputError
from ..waveform.presets import ISL_METHODS
from ..waveform.spec import Spec

_METHODS_WITH = {
    "rho": ("ao", "nonlinear-admm"),
    "cross_weight": ("lbfgs", "given", *ISL_METHODS),
    "max_iterations": ("lbfgs", "given", "gs", *ISL_METHODS),
}
_UNSET = {"rho": None, "cross_weight": 1.0, "max_iterations": None}


def for_method(spec: Spec, method: str) -> Spec:
    """`spec` for another method, without the settings that this method has no use for."""
    unset = {key: _UNSET[key] for key, users in _METHODS_WITH.items() if method not in users}
    return spec.replace(method=method, **unset)


def check_method(spec: Spec) -> None:
    """Refuse a setting that the spec's method cannot honour."""
    if spec.method in ISL_METHODS and spec.objective != "isl":
        raise InputError(f"method {spec.method} minimises isl only; for objective psl use lbfgs")
    for key, users in _METHODS_WITH.items():
        if getattr(spec, key) != _UNSET[key] and spec.method not in users:
            others = ", ".join(name for name in users if name != "given")
            raise InputError(f"method {spec.method} cannot honour {key}; these can: {others}")
    if (
        spec.papr == 1
        and spec.method != "random"
        and (spec.oversampling > 1 or spec.null or spec.comm)
    ):
        raise InputError(
            "papr 1 is impossible: a pulse with unused carriers, or seen between its samples, has "
            "no constant envelope; try 1.5"
        )
