"""The default fit on real networks, with only the files that a user would have on the day."""

import numpy as np
import pytest

import ionocorr
from ionocorr.inputs.gathering import gather
from ionocorr.observe.network import read_days
from ionocorr.scoring.ray_errors import dstec_errors_tecu


@pytest.mark.slow
def test_europe_predicts_a_withheld_station_and_codes_satellite_biases(data):
    folder = data / "europe-2020-303"
    withheld, orbits = next((folder / "obs").glob("BRUX*")), folder / "products" / "brdc3030.20n"
    result = ionocorr.fit([orbits, *(path for path in (folder / "obs").iterdir() if path != withheld)])
    assert len(result.sets.to_bytes()) <= 12_500
    assert result.days[0].suspects == {}

    rays = next(read_days(gather([withheld, orbits])))
    rays = rays.select(rays.elevation_deg > 15)
    assert np.sqrt(np.mean(dstec_errors_tecu(rays, result.sets.slant_tec(rays.lines)) ** 2)) < 0.45

    published, day = gather(sorted((folder / "products").glob("*.DCB*"))).biases, result.days[0]
    errors_ns = [
        bias.value_ns - published.difference_ns(bias.owner, bias.pair, day.day_s)
        for bias in day.biases
        if bias.pair == "G C1C-C2W" and len(bias.owner) == 3
    ]
    assert len(errors_ns) >= 30
    assert np.std(errors_ns) < 0.5


@pytest.mark.parametrize(("name", "most_left"), [("belem-2024-010", 0.3), ("svalbard-2024-124", 0.6)])
@pytest.mark.slow
def test_one_station_at_solar_maximum(data, name, most_left):
    result = ionocorr.fit([data / name])
    rays = result.days[0].sample
    tecu = result.sets.slant_tec(rays.lines)
    assert (tecu > 0).all()
    assert np.std(dstec_errors_tecu(rays, tecu)) < most_left * np.std(dstec_errors_tecu(rays, 0 * tecu))
