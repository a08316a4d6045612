"""A plug-in distribution with an ES null of its own. Negating its skew parameter does not mirror it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from nightvar.models import Distribution, Parameter, exp, is_negative, log, log_gamma, register, sqrt


@register
@dataclass(frozen=True)
class TwoPiece(Distribution):
    """Two halves of a t with unit variance, of widths 2 `left` and 2 - 2 `left`."""

    name = "two_piece"
    tail_parameters: ClassVar = {"shape": "df", "skew": "left"}

    df: float | None = None

    def parameters(self):
        return [Parameter("left", 0.1, 0.9), *([] if self.df else [Parameter("df", 2.5, 50)])]

    def starts(self):
        return [{"df": 8.0, "left": 0.5}]

    def log_density(self, p, residual, variance):
        df, tilt = self.df or p["df"], 1 - 2 * p["left"]
        log_peak = log_gamma((df + 1) / 2) - log_gamma(df / 2) - 0.5 * log(np.pi * (df - 2))
        shift = 4 * tilt * exp(log_peak) * (df - 2) / (df - 1)
        stretch = sqrt(1 + 3 * tilt * tilt - shift * shift)
        x = stretch * residual / sqrt(variance) + shift
        t = x / (1 + tilt - 2 * tilt * is_negative(x))
        return log_peak + log(stretch / sqrt(variance)) - (df + 1) / 2 * log(1 + t * t / (df - 2))

    def _constants(self, fitted):
        df, tilt = self.df or fitted["df"], 1 - 2 * fitted["left"]
        half_mean = np.sqrt(df - 2) / (df - 1) / special.beta(0.5, df / 2)
        shift = 4 * tilt * half_mean
        return df, tilt, half_mean, shift, np.sqrt(1 + 3 * tilt**2 - shift**2)

    def cdf(self, z, fitted):
        df, tilt, _, shift, stretch = self._constants(fitted)
        x = stretch * z + shift
        width = np.where(x < 0, 1 - tilt, 1 + tilt)
        beyond = width * special.stdtr(df, -np.abs(x) / width * np.sqrt(df / (df - 2)))
        return np.where(x < 0, beyond, 1 - beyond)

    def quantile(self, probability, fitted):
        df, tilt, _, shift, stretch = self._constants(fitted)
        sign = np.where(probability < fitted["left"], -1, 1)
        width = 1 + sign * tilt
        t = special.stdtrit(df, np.where(sign < 0, probability, 1 - probability) / width)
        return (-sign * width * t * np.sqrt((df - 2) / df) - shift) / stretch

    def partial_mean(self, z, fitted):
        df, tilt, half_mean, shift, stretch = self._constants(fitted)
        x = stretch * z + shift
        width = np.where(x < 0, 1 - tilt, 1 + tilt)
        outer = width**2 * half_mean * (1 + (x / width) ** 2 / (df - 2)) ** ((1 - df) / 2)
        beyond = width * special.stdtr(df, -np.abs(x) / width * np.sqrt(df / (df - 2)))
        return (np.where(x < 0, -shift, shift) * beyond - outer) / stretch
