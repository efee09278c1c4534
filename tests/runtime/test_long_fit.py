from mmfbm import MMFBMEstimator, simulate
from mmfbm._runtime import progress


def test_one_long_fit_and_its_intervals_show_a_bar(monkeypatch, capsys):
    Z = simulate(199, 1.1, kind="averages", extra_noise_std=1, random_state=0)
    model = MMFBMEstimator(kind="averages", extra_noise="white")
    model.fit(Z).conf_int()
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_DELAY", 0)
    model.fit(Z).conf_int()
    shown = capsys.readouterr().err
    assert "fit:" in shown
    assert "intervals:" in shown
