"""Which H a call of `test_hurst` means, and whether it can be tested."""

from typing import Any

from .._input.arguments import read_count
from .._model.fractional import Fractional


def read_tested_hurst(fractional: Fractional, value: float, component: Any) -> int:
    """Return the index of the component to test, or raise if it or `value` makes no sense."""
    free = fractional.free
    if not free:
        raise ValueError(
            "H was given, so there is no estimate to test. Fit with hurst=None, or with None for "
            "the component in question."
        )
    if not 0 < value < fractional.max_hurst:
        raise ValueError(f"value must be an H between 0 and {fractional.max_hurst:g}; got {value}.")
    if component is None and len(free) == 1:
        return free[0]
    choices = " or ".join(f"component={index}" for index in free)
    if component is None:
        raise ValueError(f"Several H were estimated. Pass {choices}, an index in hurst_.")
    index = read_count(component, "component", minimum=0)
    if index not in free:
        is_given = index < fractional.n_components
        reason = f"Its H was given as {fractional.hurst[index]}" if is_given else "There is none"
        raise ValueError(f"component={index} cannot be tested. {reason}. Pass {choices}.")
    return index
