"""The tables of docs/background/accuracy.md. Arguments name the parts to run; with none, all are."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from unittest import mock

import numpy as np

import ionocorr
from ionocorr import FitOptions, Region
from ionocorr.fitting.fit import fit_rays
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.inputs.gathering import gather
from ionocorr.observe.civil_bias import with_civil_links
from ionocorr.observe.levelling import levelled_tecu
from ionocorr.observe.network import read_days
from ionocorr.observe.solved_orbits import solve_orbits
from ionocorr.scoring.scores import OURS
from ionocorr.simulate.scenario import Scenario
from tests.benchmarks.common import data_folder, show
from tests.support.made_up import random_lines

EUROPE = "europe-2020-303", ("BRUX", "BOGI", "AJAC", "BUCU")
ACTIVE_EUROPE = "europe-2025-290", ("IENG", "IGMI")
SOUTH_AMERICA = "samerica-2020-303", ("BRAZ", "BELE", "BOAV")
ASSIMILATE = FitOptions(method="assimilate")


def products_of(name):
    """No bias file is given, and with no coordinates no time goes into positions."""
    paths = (data_folder(name) / "products").iterdir()
    return [path for path in paths if not {".dcb", ".bsx", ".bia", ".ssc"} & {end.lower() for end in path.suffixes}]


def observations_of(name, station):
    return [path for path in (data_folder(name) / "obs").iterdir() if path.name[:4].upper() == station]


def report(label, validation):
    means = (f"{model} {validation.mean_dstec_tecu(model):.2f}" for model in validation.models)
    each = (f"{score.station.name} {score.dstec_tecu(OURS):.2f}" for score in validation.stations)
    size = max(score.set_bytes for score in validation.stations)
    covered = min(score.covered for score in validation.stations)
    within = np.mean([score.within_two_sigma for score in validation.stations])
    shares = f"{covered:.1%} covered, {within:.1%} within two sigma"
    print(f"{label}: {', '.join(means)} TECU ({', '.join(each)}); {size} bytes, {shares}", flush=True)


def row(label, name, stations, options):
    report(f"{name}, {label}", ionocorr.validate([data_folder(name) / "obs", *products_of(name)], options, stations))


def base_row(label, name, base, user, options):
    """One station is fitted, and the sets are scored at `user`, which may be the same."""
    products = [path for path in products_of(name) if not re.search(r"\.\d\di", path.name)]
    sets = ionocorr.fit([*observations_of(name, base), *products], options).sets
    span = FitOptions(start_s=options.start_s)
    report(f"{name}, {base} {label}", ionocorr.validate([*observations_of(name, user), *products], span, sets=sets))


def networks():
    for budget_bytes in (128, 64, 512):
        row(f"{budget_bytes} bytes", *EUROPE, FitOptions(budget_bytes=budget_bytes))
    row("128 bytes", *ACTIVE_EUROPE, FitOptions())
    row("causal", *ACTIVE_EUROPE, FitOptions(causal=True, start_s=gps_seconds(2025, 10, 17, 4)))
    row("512 bytes", *SOUTH_AMERICA, FitOptions(budget_bytes=512))
    row("assimilate, 512 bytes", *SOUTH_AMERICA, replace(ASSIMILATE, budget_bytes=512))


def untuned():
    """Days that had no part in choosing the prior."""
    row("128 bytes", "netherlands-2021-001", ("ZEGV", "EIJS"), FitOptions())
    row("128 bytes", "europe-2020-001", ("BRUX", "BOR1"), FitOptions())
    base_row("alone", "svalbard-2024-124", "NYA1", "NYA1", FitOptions())


def solved():
    """With GPS's broadcast orbits alone: fitted to GPS, and with the other orbits solved. GPS's rays are scored."""
    for name, stations, budget_bytes in (
        ("europe-2020-001", ("BRUX", "BOR1"), 128),
        ("netherlands-2021-001", ("ZEGV", "EIJS"), 128),
        (*EUROPE, 128),
        (*SOUTH_AMERICA, 512),
    ):
        folder, options = data_folder(name), FitOptions(budget_bytes=budget_bytes)
        paths = [folder / "obs", *folder.glob("products/brdc*")]
        with mock.patch("ionocorr.scoring.validate.solves_orbits", return_value=False), ThreadPoolExecutor(1) as here:
            report(f"{name}, GPS alone", ionocorr.validate(paths, options, stations, executor=here))
        report(f"{name}, with solved orbits", ionocorr.validate(paths, options, stations))
        (orbits,) = solve_orbits(gather(paths)).values()
        found = orbits.samples
        true_m = gather(products_of(name)).orbits.positions_m(found["satellite"], found["gps_seconds"])
        median_km, most_km = np.nanpercentile(np.linalg.norm(found["position_m"] - true_m, axis=1) / 1e3, [50, 100])
        print(f"  from the published orbits: median {median_km:.1f} km, at most {most_km:.1f} km", flush=True)


def bases():
    base_row("alone", "hawaii-2012-302", "AINP", "AHUP", FitOptions())
    base_row("causal", "hawaii-2012-302", "AINP", "AHUP", FitOptions(causal=True, start_s=gps_seconds(2012, 10, 28, 4)))
    base_row("alone", "belem-2024-010", "BELE", "BELE", FitOptions())
    base_row("alone", SOUTH_AMERICA[0], "BRAZ", "BRAZ", FitOptions())


def leads():
    """From 06:00 on, so that the longest lead has data too. A lead longer than the data leaves IRI alone."""
    causal = replace(ASSIMILATE, causal=True, start_s=gps_seconds(2020, 10, 29, 6))
    for method, minutes in product(("assimilate", "bspline"), (0, 60, 300)):
        row(f"{method}, lead {minutes}", *EUROPE, replace(causal, method=method, lead_minutes=minutes))
    for f107 in (70, 85):
        row(f"IRI alone at {f107}", *EUROPE, replace(causal, lead_minutes=2880, f107=f107))


def yesterday():
    """One station's last two days, after four days of its data."""
    late = FitOptions(start_s=gps_seconds(2011, 10, 13), end_s=gps_seconds(2011, 10, 15))
    for minutes in (60, 300, 1380):
        base_row(f"lead {minutes}", "brussels-cagliari-2011", "BRUS", "BRUS", replace(late, lead_minutes=minutes))
    alone = replace(late, method="assimilate", f107=135, region=Region(48, 54, 0, 9))
    products = [path for path in products_of("brussels-cagliari-2011") if ".sp3" in path.name]
    sets = ionocorr.fit([], alone).sets
    paths = [*observations_of("brussels-cagliari-2011", "BRUS"), *products]
    report("brussels-cagliari-2011, IRI alone at 135", ionocorr.validate(paths, late, sets=sets))


def level():
    """The sets less the phase levelled onto the code, with published biases that the fit is not given."""
    for name, station, is_alone in (
        ("belem-2024-010", "BELE", True),
        (EUROPE[0], "BRUX", True),
        (EUROPE[0], "BRUX", False),
    ):
        own, folder = observations_of(name, station), data_folder(name)
        fitted = own if is_alone else [path for path in (folder / "obs").iterdir() if path not in own]
        sets = ionocorr.fit([*fitted, *products_of(name)]).sets
        inputs = gather([*own, folder / "products"])
        (rays,), published, pair = read_days(inputs), with_civil_links(inputs), "G C1C-C2W"
        day_s = rays.gps_seconds[0]
        bias_ns = {owner: published.difference_ns(owner, pair, day_s) for owner in (station, *set(rays.satellite))}
        both_ns = bias_ns[station] + np.array([bias_ns[satellite] for satellite in rays.satellite], float)
        error_tecu = sets.slant_tec(rays.lines) - levelled_tecu(rays, causal=False) - rays.tecu_per_ns * both_ns
        used = (np.array(rays.pairs)[rays.pair] == pair) & (rays.elevation_deg >= 15) & np.isfinite(error_tecu)
        error_tecu, sigma_tecu = error_tecu[used], sets.slant_sigma(rays.lines[used])
        figures = f"mean {error_tecu.mean():+.1f}, scatter {error_tecu.std():.1f}, mean sigma {sigma_tecu.mean():.1f}"
        print(f"{name}, {station} {'alone' if is_alone else 'withheld'}: level in slant TECU: {figures}", flush=True)


def biases():
    folder = data_folder(EUROPE[0])
    day = ionocorr.fit([folder / "obs", folder / "products" / "brdc3030.20n"]).days[0]
    published = gather(folder / "products").biases
    ours = (bias for bias in day.biases if bias.pair == "G C1C-C2W" and len(bias.owner) == 3)
    errors_ns = [bias.value_ns - published.difference_ns(bias.owner, bias.pair, day.day_s) for bias in ours]
    show(f"{len(errors_ns)} GPS satellite biases against CODE's, RMS", np.std(errors_ns), "ns", at_most=0.5)


def sigma_day(scenario, options):
    """The mean square error of the delay, and the share of errors within two sigma."""
    result = fit_rays([scenario.rays()], gather([]), options)
    lines = random_lines(result.region, 20_000, scenario.start_s + 900, 85_500, lowest_deg=10)
    delay_m, sigma_m = result.sets.delay(lines)
    error_m = delay_m - scenario.truth.slant_tec(lines) * L1_M_PER_TECU
    return np.mean(error_m**2), 100 * np.mean(np.abs(error_m) < 2 * sigma_m)


def sigmas():
    for storm, causal in product((False, True), repeat=2):
        scenarios = (Scenario(seed=10 + activity, activity=activity, storm=storm) for activity in (1, 2, 3, 4))
        squares_m2, within = np.transpose([sigma_day(scenario, FitOptions(causal=causal)) for scenario in scenarios])
        label = f"four simulated {'storm' if storm else 'quiet'} days{', causal' * causal}"
        show(f"{label}: RMS error of the delay", np.sqrt(squares_m2.mean()), "m")
        show(f"  within two sigma (by day, {within.round(1)})", within.mean(), "%", at_least=90, at_most=99)


if __name__ == "__main__":
    for part in (networks, untuned, solved, bases, leads, yesterday, level, biases, sigmas):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
