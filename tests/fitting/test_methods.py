"""The table of methods, and the options that it lets through."""

import pytest

from ionocorr import FitOptions, InputError, fit
from ionocorr.fitting.methods import METHODS, Can, MethodRow


@pytest.mark.parametrize(
    ("given", "takers", "refusal"),
    [
        ({"causal": True}, "bspline assimilate", "only the default bspline and assimilate can be causal"),
        ({"lead_minutes": 30}, "bspline assimilate", "can be causal"),
        ({"resume": "state"}, "bspline assimilate", "or resumed"),
        ({"causal": True, "preset": "published"}, "assimilate", "can be causal"),
        ({"forecast_hours": 1}, "bspline assimilate fourier", "only the default bspline, assimilate and fourier can"),
        ({"forecast_hours": 1, "shell_km": 400}, "", "can forecast|a window, a shell"),
        ({"satellite_terms": True}, "bspline assimilate harmonic station", "the ionosphere of each ray"),
        ({"receiver_model": "klobuchar"}, "fourier", "is for the method fourier"),
        ({"f107": 80}, "assimilate harmonic", "are for the methods assimilate and harmonic"),
        ({"levels": (1, 1)}, "bspline", "levels are for the method bspline"),
        ({"window_minutes": 60}, "bspline harmonic station", "for the methods bspline, harmonic and station"),
        ({"degree": 0}, "harmonic", "a degree is for the method harmonic"),
        ({"exponent": 0}, "station", "an exponent is for the method station"),
    ],
)
def test_each_option_is_taken_by_the_methods_that_can_use_it(given, takers, refusal):
    for method in ("bspline", "assimilate", "harmonic", "station", "fourier"):
        if method in takers.split():
            assert FitOptions(method=method, **given).method == method
        else:
            with pytest.raises(InputError, match=refusal):
                FitOptions(method=method, **given)


def test_every_row_names_functions_that_exist():
    for row in [*METHODS.values(), *(row.windowed for row in METHODS.values() if row.windowed)]:
        assert callable(row.load_solver())
        assert callable(row.load_driver())


def test_a_new_method_is_one_row(monkeypatch, network, network_fit):
    monkeypatch.setitem(METHODS, "twin", MethodRow("filter_methods.bspline", {Can.FILTER}))
    result = fit(network.folder, FitOptions(method="twin"))
    assert result.sets.to_bytes() == network_fit.sets.to_bytes()
    assert "twin: 12 spline sets" in result.summary()
    with pytest.raises(InputError, match="can forecast"):
        FitOptions(method="twin", forecast_hours=1)
