"""The mean of the values: a drift, then seasons, jumps and other regressors."""

from dataclasses import dataclass

import numpy as np

from .grid import Array

# A sine that stays below this at every value is rounding: the sampling cannot see it.
_UNSEEN = 1e-7
# Past this many values, a wave on a regular grid is faster as an outer product of two short ones.
_WAVE_BLOCK = 512


@dataclass(frozen=True)
class Mean:
    """Seasons have phase 0 at the time `epoch`. `jumps` holds each one's time and its name."""

    drift: bool = True
    seasons: tuple[float, ...] = ()
    epoch: float = 0.0
    jumps: tuple[tuple[float, str], ...] = ()
    exog_names: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The name of each column after the drift."""
        if self.n_columns == self.drift:
            return []
        waves = [f"{wave}({period:g})" for period in self.seasons for wave in ("cos", "sin")]
        return [*waves, *(f"jump({name})" for _, name in self.jumps), *self.exog_names]

    @property
    def n_columns(self) -> int:
        return self.drift + 2 * len(self.seasons) + len(self.jumps) + len(self.exog_names)

    @property
    def jump_columns(self) -> slice:
        """Where the jumps lie among the columns after the drift."""
        return slice(2 * len(self.seasons), 2 * len(self.seasons) + len(self.jumps))

    def design(self, times: Array, stamps: Array, exog: Array | None, step: float | None) -> Array:
        """Return a row for each column after the drift.

        Seasons are read at `times`, whose `step` may be given if they are even, and jumps at
        `stamps`.
        """
        design = np.empty((self.n_columns - self.drift, len(times)))
        for index, period in enumerate(self.seasons):
            wave = _wave(times, self.epoch, period, step)
            design[2 * index], design[2 * index + 1] = wave.real, wave.imag
            if np.ptp(design[2 * index + 1]) < _UNSEEN and abs(wave.imag[0]) < _UNSEEN:
                design[2 * index + 1] = 0
        for row, (time, _) in zip(design[self.jump_columns], self.jumps, strict=True):
            row[:] = stamps >= time
        if exog is not None:
            design[self.jump_columns.stop :] = exog.T
        return design


def _wave(times: Array, epoch: float, period: float, step: float | None) -> Array:
    """Return the cosine and the sine, as complex numbers."""

    def turn(elapsed: Array) -> Array:
        return np.exp(2j * np.pi * (elapsed / period % 1))

    if step is None or len(times) <= _WAVE_BLOCK:
        return turn(times - epoch)
    within = step * np.arange(_WAVE_BLOCK, dtype=float)
    waves = np.outer(turn(times[::_WAVE_BLOCK] - epoch), turn(within))
    return waves.ravel()[: len(times)]
