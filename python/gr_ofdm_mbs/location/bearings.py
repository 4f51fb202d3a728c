"""What the bearings of echoes say of a target's place.

A bearing's error has Student's distribution, and a few are anywhere, since echoes merge with those
by way of walls. The bearings of clutter are uniform over a station's front.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..results.reports import Detection
from ..support.arrays import Array
from ..waveform.wrapping import wrapped

_FREEDOM, _PEAK = 4, 0.375  # of Student's distribution; and its density at 0
_ANYWHERE = 0.1
_FRONT = np.pi
_SURVEY = np.radians(0.2)  # the error of the antennas' direction and calibration


class Sighted(NamedTuple):
    """For each bearing: its log-likelihood ratio, and its error, weight and slope in a fit."""

    log_ratios: Array
    errors: Array
    weights: Array
    slopes: Array


class Bearings:
    """Those of some detections, in radians, with a last row for none.

    Attributes:
        angles: (detections, rivals), filled up with NaN.
        receivers: Who measured each, and `stations` where.
    """

    def __init__(self, detections: Sequence[Detection], stations: Array) -> None:
        most = max(len(d.other_bearings_deg or ()) for d in detections) + 1
        table = np.full((len(detections) + 1, most + 2), np.nan)
        for row, d in zip(table, detections, strict=False):
            if d.bearing_deg is not None:
                others = d.other_bearings_deg or ()
                given = d.baseline_deg, d.bearing_std_deg, d.bearing_deg, *others
                row[: len(given)] = np.radians(np.array(given, float))
        self.angles, self._variances = table[:, 2:], np.nan_to_num(table[:, 1]) ** 2
        self._on_line, self._axes = ~np.isnan(table[:, 0]), np.nan_to_num(table[:, 0])
        self._rivals = np.count_nonzero(~np.isnan(self.angles), axis=1)
        self.known = self._rivals > 0
        self.receivers = np.array([*(d.rx for d in detections), 0])
        self.stations = stations[self.receivers]

    def _seen(self, rows: Array, places: Array) -> tuple[Array, Array]:
        """The bearings that places would have, and their slopes."""
        lines, axes = places - self.stations[rows], np.exp(1j * self._axes[rows])
        local = (lines[..., 0] + 1j * lines[..., 1]) / axes
        rise = lines[..., 2] * self._on_line[rows] if lines.shape[-1] == 3 else 0 * local.real
        aside = np.copysign(np.hypot(local.imag, rise) + 1e-9, local.imag)
        scale = np.maximum(local.real**2 + aside**2, 1)
        level = (-aside + 1j * local.real * local.imag / aside) / scale * axes
        slopes = np.stack([level.real, level.imag, local.real * rise / aside / scale], axis=-1)
        return self._axes[rows] + np.arctan2(aside, local.real), slopes[..., : lines.shape[-1]]

    def against(
        self, rows: Array, places: Array, radius_m: Array, covariances: Array | None = None
    ) -> Sighted:
        """The bearings of `rows`, if they are of targets of these sizes at these places.

        All broadcast. `covariances` are of the places, and widen the errors.
        """
        expected, slopes = self._seen(rows, places)
        variances = self._variances[rows] + _SURVEY**2 + radius_m**2 * (slopes**2).sum(axis=-1)
        if covariances is not None:
            variances = variances + np.einsum("...i,...ij,...j", slopes, covariances, slopes)
        errors = np.nan_to_num(wrapped(self.angles[rows] - expected[..., None]), nan=np.pi)
        errors = np.take_along_axis(errors, np.abs(errors).argmin(axis=-1)[..., None], -1)[..., 0]
        tails, known = 1 + errors**2 / (_FREEDOM * variances), self.known[rows]
        own = (1 - _ANYWHERE) * _PEAK * _FRONT / np.maximum(self._rivals[rows], 1)
        own = own / np.sqrt(variances) * tails ** (-(_FREEDOM + 1) / 2)
        weights = known * own / (own + _ANYWHERE) / (variances * tails)
        return Sighted(known * np.log(own + _ANYWHERE), errors, weights, slopes)

    def places(
        self, rows: Array, senders: Array, ranges: Array, height: float
    ) -> tuple[Array, Array]:
        """Where echoes of these ranges are, by each of their bearings; and whose those places are.

        In 3D they are as near to `height` as their ranges allow.
        """
        echo, rival = np.nonzero(~np.isnan(self.angles[rows]))
        rows, senders, ranges = rows[echo], senders[echo], ranges[echo]
        stations, angles, axes = self.stations[rows], self.angles[rows, rival], self._axes[rows]
        apart, legs, size = senders - stations, np.maximum(ranges, 1), stations.shape[1]
        for _ in range(1 + 2 * (size == 3)):
            climb = (height - stations[:, 2]) / legs if size == 3 else 0 * legs
            along, aside = np.cos(angles - axes), np.sin(angles - axes)
            most = 0.98 * np.where(self._on_line[rows], np.abs(aside), 1)
            climb = np.clip(climb, -most, most)
            cone = along + 1j * np.copysign(
                np.sqrt(aside**2 - np.minimum(climb**2, aside**2)), aside
            )
            level = np.where(
                self._on_line[rows], cone, (along + 1j * aside) * np.sqrt(1 - climb**2)
            )
            level = level * np.exp(1j * axes)
            ways = np.c_[level.real, level.imag, climb][:, :size]
            # The ray meets the ellipsoid whose foci are the two stations.
            towards = np.maximum(2 * ranges - (ways * apart).sum(axis=1), 1e-3)
            legs = np.maximum((4 * ranges**2 - (apart**2).sum(axis=1)) / (2 * towards), 1)
        return stations + legs[:, None] * ways, echo
