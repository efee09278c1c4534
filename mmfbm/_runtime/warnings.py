"""The package's warning class."""

import inspect
import warnings


class MMFBMWarning(UserWarning):
    """The input or the fit is suspect, and the result may not mean what it seems to."""

    __module__ = "mmfbm"


def warn(message: str) -> None:
    """Issue an MMFBMWarning, attributed to the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "mmfbm":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MMFBMWarning, stacklevel=level)
