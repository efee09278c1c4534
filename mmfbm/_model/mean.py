"""The mean of the values: a drift, then seasons, jumps and other regressors."""

from dataclasses import dataclass

import numpy as np

from .grid import Array

# A sine that stays below this at every value is rounding: the sampling cannot see it.
_UNSEEN = 1e-7
# Past this many values, a wave on a regular grid is faster as a product of two short ones.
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
            _, sine = wave = design[2 * index : 2 * index + 2]
            _fill_wave(wave, times, self.epoch, period, step)
            if np.abs(sine[:3]).max() < _UNSEEN and np.abs(sine).max() < _UNSEEN:
                sine[:] = 0
        for row, (time, _) in zip(design[self.jump_columns], self.jumps, strict=True):
            row[:] = stamps >= time
        if exog is not None:
            design[self.jump_columns.stop :] = exog.T
        return design


def _fill_wave(wave: Array, times: Array, epoch: float, period: float, step: float | None) -> None:
    """Write the cosine and the sine in the two rows of `wave`."""

    def turn(elapsed: Array) -> Array:
        angle = 2 * np.pi * (elapsed / period % 1)
        return np.array([np.cos(angle), np.sin(angle)])

    done = 0 if step is None else len(times) // _WAVE_BLOCK * _WAVE_BLOCK
    if step and done:
        cosine, sine = turn(times[:done:_WAVE_BLOCK] - epoch)
        within = turn(step * np.arange(_WAVE_BLOCK, dtype=float))
        for row, first in zip(wave, ([cosine, -sine], [sine, cosine]), strict=True):
            np.matmul(np.transpose(first), within, out=row[:done].reshape(-1, _WAVE_BLOCK))
    wave[:, done:] = turn(times[done:] - epoch)
