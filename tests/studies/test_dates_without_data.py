"""The functions that take no data have no `time_unit`, so their messages must not advise one."""

import numpy as np
import pandas as pd
import pytest

import mmfbm

DAYS = pd.date_range("2020-01-20", periods=30)
FUNCTIONS = "covariance information monte_carlo noise_information power sensitivity simulate"


@pytest.mark.parametrize("name", FUNCTIONS.split())
@pytest.mark.parametrize("times", [DAYS, DAYS - DAYS[0], list(DAYS.astype(str)), "2020", "soon"])
def test_dates_are_refused_with_advice_that_can_be_taken(name, times):
    extra = {"theta": 1.0} if name == "power" else {}
    with pytest.raises(ValueError, match="number") as error:
        getattr(mmfbm, name)(29, 0.6, kind="levels", times=times, **extra)
    assert "time_unit" not in str(error.value)


def test_the_advice_works():
    days = (DAYS - DAYS[0]) / np.timedelta64(1, "D")
    found = mmfbm.information(29, 0.6, kind="levels", times=days)
    assert found == pytest.approx(mmfbm.information(29, 0.6, kind="levels"))


def test_numbers_that_spell_dates_draw_a_warning():
    with pytest.warns(mmfbm.MMFBMWarning, match="looks like dates") as caught:
        mmfbm.information(29, 0.6, kind="levels", times=DAYS.strftime("%Y%m%d").astype(int))
    assert not any("time_unit" in str(each.message) for each in caught)
