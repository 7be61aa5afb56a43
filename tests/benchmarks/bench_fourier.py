"""The Fourier model's accuracy on a day that it has not seen, at its own station and 1,345 km away."""

import numpy as np

from tests.benchmarks.common import data_folder, show
from tests.support.fourier_scores import Day286, fit_brussels, left_m, mean_m, removed, rms_m


def main():
    folder = data_folder("brussels-cagliari-2011")
    fits = {preset: fit_brussels(folder, preset).sets for preset in ("default", "published")}
    for preset, sets in fits.items():
        show(f"{preset} Fourier set of BRUS, days 282-285", len(sets.to_bytes()), "bytes", at_most=64)
    for station in ("BRUS", "CAGZ"):
        day = Day286(folder, station)
        show(f"{station}, day 286: the ionosphere's mean position error", mean_m(day.measured.error_m), "m")
        show("  its 3-D RMS", rms_m(day.measured.error_m), "m")
        show("  the 3-D RMS of all errors", rms_m(day.whole.error_m), "m")
        for preset, sets in fits.items():
            held_to = (station, preset) == ("BRUS", "default")
            of_mean, of_rms = removed(sets, day.measured)
            show(f"  {preset}: removed of the ionosphere's mean", 100 * of_mean, "%", at_least=80 if held_to else None)
            show(f"  {preset}: removed of its RMS", 100 * of_rms, "%", at_least=65 if held_to else None)
            show(f"  {preset}: the 3-D RMS of all errors", rms_m(left_m(sets, day.whole)), "m")
        of_mean, of_rms = removed(fits["default"], day.mapped)
        show("  with the IGS map for the truth: removed of the mean", 100 * of_mean, "%")
        show("  with the IGS map for the truth: removed of the RMS", 100 * of_rms, "%")
        true_m, error_m, sigma_m = day.delays_m(fits["default"])
        show("  the map's slant delay on L1, RMS", rms_m(true_m), "m")
        show("  what the vertical curve leaves of it", rms_m(error_m), "m")
        show("  those errors within two sigma", 100 * np.mean(np.abs(error_m) < 2 * sigma_m), "%")


if __name__ == "__main__":
    main()
