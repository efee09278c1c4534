"""How a remedy is written."""

import pytest

from mmfbm._fitting.checks.findings import REMEDY, Finding


@pytest.mark.parametrize(
    ("remedy", "text"),
    [
        ({"kind": "averages", "exposure": 0}, "kind='averages', exposure=0"),
        ({"hurst": (1.0, None), "weights": "estimate"}, "hurst=(1.0, None), weights='estimate'"),
        ({"extra_noise": ("white", "ar1")}, "extra_noise=('white', 'ar1')"),
        ({"seasons": (12.0,)}, "seasons=12"),
        ({"seasons": (1.0, 1 / 3)}, "seasons=(1, 0.3333333333)"),
        ({"jumps": [150.0]}, "jumps=[150]"),
        ({"jumps": [1700000000.25]}, "jumps=[1700000000.25]"),
        ({"jumps": ["2012-07-01"]}, "jumps=['2012-07-01']"),
    ],
)
def test_a_finding_quotes_its_remedy_as_a_user_would_type_it(remedy, text):
    assert (
        Finding(f"Try {REMEDY}.", seen="It fails.", remedy=remedy).text == f"It fails. Try {text}."
    )
