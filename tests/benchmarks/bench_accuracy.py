"""The tables of docs/background/accuracy.md. Arguments name the parts to run; with none, all are."""

import sys
from dataclasses import replace
from itertools import product

import numpy as np

import ionocorr
from ionocorr import FitOptions
from ionocorr.fitting.fit import fit_rays
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.inputs.gathering import gather
from ionocorr.scoring.scores import OURS
from ionocorr.simulate.scenario import Scenario
from tests.benchmarks.common import data_folder, show
from tests.support.made_up import random_lines

EUROPE = "europe-2020-303", ("BRUX", "BOGI", "AJAC", "BUCU")
SOUTH_AMERICA = "samerica-2020-303", ("BRAZ", "BELE", "BOAV")
ASSIMILATE = FitOptions(method="assimilate")


def row(label, name, stations, options):
    """No bias file is given, and with no coordinates no time goes into positions."""
    folder = data_folder(name)
    products = (path for path in (folder / "products").iterdir() if not {".dcb", ".bsx", ".bia", ".ssc"} & kinds(path))
    validation = ionocorr.validate([folder / "obs", *products], options, stations)
    means = (f"{model} {validation.mean_dstec_tecu(model):.2f}" for model in validation.models)
    each = (f"{score.station.name} {score.dstec_tecu(OURS):.2f}" for score in validation.stations)
    size = max(score.set_bytes for score in validation.stations)
    covered = min(score.covered for score in validation.stations)
    print(
        f"{name}, {label}: {', '.join(means)} TECU ({', '.join(each)}); {size} bytes, {covered:.1%} covered", flush=True
    )


def kinds(path):
    return {suffix.lower() for suffix in path.suffixes}


def networks():
    for budget_bytes in (128, 64, 512):
        row(f"{budget_bytes} bytes", *EUROPE, FitOptions(budget_bytes=budget_bytes))
    row("128 bytes", "netherlands-2021-001", ("ZEGV", "EIJS"), FitOptions())
    row("512 bytes", *SOUTH_AMERICA, FitOptions(budget_bytes=512))
    row("assimilate, 512 bytes", *SOUTH_AMERICA, replace(ASSIMILATE, budget_bytes=512))


def leads():
    """From 06:00 on, so that the longest lead has data too. A lead longer than the data leaves IRI alone."""
    causal = replace(ASSIMILATE, causal=True, start_s=gps_seconds(2020, 10, 29, 6))
    for minutes in (0, 30, 60, 120, 300):
        row(f"assimilate, lead {minutes}", *EUROPE, replace(causal, lead_minutes=minutes))
    row("IRI alone", *EUROPE, replace(causal, lead_minutes=2880, f107=70))
    for minutes in (0, 60):
        row(f"bspline, lead {minutes}", *EUROPE, replace(causal, method="bspline", lead_minutes=minutes))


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
    for part in (networks, leads, biases, sigmas):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
