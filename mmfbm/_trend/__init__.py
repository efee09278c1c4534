"""A trend with no model to choose. `docs/method.md` explains the method.

Start at `pipeline.py`. `single.py` and `many.py` call it for one series and for many.

| step | modules |
|---|---|
| series with the same gaps go together | `samples`, and `setting` for what all series share |
| outliers and jumps are found, if that is asked for | `cleaning`, `searches` |
| the terms of the mean are chosen | `design`, `seasons` |
| the values are reduced to a few dozen bins | `bins`, `sums`, `columns` |
| the bins' means are fitted under each noise | `regression`, `average`, `prior`, `parts` |
| the Student laws of those fits are averaged | `laws` |
| the user is told | `failures`, `doubts`, `bend`, `summary` |
"""

from .many import TREND_COLUMNS, TrendFits, fit_trends
from .single import Trend, fit_trend
from .summary import summarise

__all__ = ["TREND_COLUMNS", "Trend", "TrendFits", "fit_trend", "fit_trends", "summarise"]
