"""What users are told of the marks that recording or cleaning left in their values.

`anomalies.py` finds them. No argument mends these, so each message says what to do to the values.
"""

import numpy as np

from ..._model import Array
from .findings import Finding

_NAMED_MODULI = {np.pi: "np.pi", 2 * np.pi: "2 * np.pi"}


def straight(share: float, place: str) -> Finding:
    """Describe a `share` of values that look interpolated, one of which is at `place`."""
    return Finding(
        "Interpolated values pass for a smoother noise, so alpha2, H and the intervals are in "
        "doubt. If gaps were filled, leave NaN in them: the fit allows for gaps exactly.",
        seen=f"About {share:.0%} of the values lie on straight runs, such as {place}.",
    )


def limit(values: Array, level: float, place: str) -> Finding:
    """Describe a floor or a ceiling at `level` that holds for all the `values`."""
    side = "floor" if np.mean(values >= level) > np.mean(values <= level) else "ceiling"
    return Finding(
        "The model never repeats a value, so alpha2, H and the intervals are in doubt. If it is a "
        "fill value, put NaN there. If it is a limit, such as one of detection, NaN would bias the "
        "fit: TrendEstimator gives the trend of the values as recorded, which the limit flattens.",
        seen=(
            f"{np.mean(values == level):.0%} of the values are {level:.8g}, a {side}, such as "
            f"{place}."
        ),
    )


def changing_limit(stretch: Array, first: str, last: str) -> Finding:
    """Describe a limit that holds only in a `stretch` of values, which starts and ends on it."""
    level = float(stretch[0])
    is_floor = np.mean(stretch >= level) > np.mean(stretch <= level)
    side, clip = ("floor", "maximum") if is_floor else ("ceiling", "minimum")
    return Finding(
        "A limit that changes, such as one of detection, passes for a trend. Put all the values "
        "under the same limit, and fit them with TrendEstimator.",
        seen=(
            f"From {first} to {last}, {np.mean(stretch == level):.0%} of the values lie at a "
            f"{side} that others pass (np.{clip}(Z, {level!r}) extends it to all)."
        ),
    )


def wraps(pair: Array, count: int, modulus: float, place: str) -> Finding:
    """Describe `count` wraps, the first between the `pair` of values that ends at `place`."""
    period = _NAMED_MODULI.get(modulus, f"{modulus:.12g}")
    times = "once," if count == 1 else f"{count} times, first"
    return Finding(
        "Each wrap passes for a jump, so the trend and all else are in doubt. If the values are "
        "angles, phases or a counter, check the period and unwrap each series. np.unwrap spreads "
        "NaN, so give it only the observed values.",
        seen=(
            f"Z seems to wrap around {times} from {pair[0]:.8g} to {pair[1]:.8g} at {place}, which "
            f"np.unwrap(Z, period={period}) would undo."
        ),
    )
