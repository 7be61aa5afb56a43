"""The whole chain on a simulated network, through real files, scored against the simulation's truth."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.correct.files import correct_file
from ionocorr.correct.position_options import PositionOptions
from ionocorr.correct.positions import position
from ionocorr.field.run import FieldOptions
from ionocorr.fitting.fit import fit
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.sets.collection import Sets
from ionocorr.sets.loading import load_sets
from ionocorr.simulate.handheld import COMMANDS, handheld_tracks_m
from ionocorr.simulate.scenario import USER, Scenario
from ionocorr.simulate.serial_line import field_test_over_serial
from ionocorr.simulate.ubx_stream import ubx_stream

log = logging.getLogger(__name__)

_MIDDLE_S = gps_seconds(2021, 3, 17, 12)


@dataclass(frozen=True)
class Outcome:
    """RMS errors at the user, by correction."""

    bits_per_s: float
    ray_m: dict[str, float]
    position_m: dict[str, float]
    serial_m: float  # of positions from the ranges that the device's code corrected
    handheld_m: tuple[float, ...]  # of the receiver's own track, and after each of the handheld's commands

    def table(self) -> str:
        rows = [f"{name:<12}{self.ray_m[name]:>14.2f}{self.position_m[name]:>21.2f}" for name in self.ray_m]
        serial = f"{'  by serial link':<26}{self.serial_m:>21.2f}"
        title = f"SIMULATED data, {self.bits_per_s:.1f} bit/s of sets. RMS errors at a receiver that the fit never saw:"
        steps = zip(("hike.gpx, as the receiver made it", *COMMANDS), self.handheld_m, strict=False)
        handheld = [f"{step:<76}{error_m:>6.2f}" for step, error_m in steps]
        if handheld:
            handheld = [f"{'a handheld with no network of its own':<64}position error (m)", *handheld, ""]
        return "\n".join([title, "", *handheld, "correction   ray error (m)   position error (m)", *rows, serial])


def demo_scenario(hours: int, storm: bool) -> Scenario:
    """Some hours around noon, midway through the solar cycle, with orbits and clocks about as good as real ones."""
    return Scenario(start_s=_MIDDLE_S - 1800 * hours, hours=hours, activity=2, storm=storm, broadcast_error_m=0.4)


def run_demo(scenario: Scenario, folder: Path) -> Outcome:
    """Simulate, fit, correct, position, run a field test and fetch, leaving every file in `folder`."""
    log.info("1/6 Simulating %d stations and one user for %g h", len(scenario.stations), scenario.hours)
    files = scenario.write(folder / "network")
    raw, corrected, sets_path = folder / "user.rnx", folder / "corrected.rnx", folder / "sets.ioc"
    scenario.write_station(USER, raw)
    log.info("2/6 ionocorr fit network -o sets.ioc")
    fit([*files.observations.values(), files.navigation, files.coordinates]).sets.save(sets_path)
    log.info("3/6 ionocorr correct sets.ioc user.rnx --nav network/%s -o corrected.rnx", files.navigation.name)
    correct_file(sets_path, raw, corrected, files.navigation)
    log.info("4/6 ionocorr position --solver epoch, before and after")
    fixes = {
        "none": position(raw, nav=files.navigation, options=PositionOptions(ionosphere="none", solver="epoch")),
        "Klobuchar": position(
            raw, nav=files.navigation, options=PositionOptions(ionosphere="klobuchar", solver="epoch")
        ),
        "ionocorr": position(corrected, nav=files.navigation, options=PositionOptions(solver="epoch")),
    }
    errors_m = {name: np.linalg.norm(f.position_m - scenario.position_m(USER), axis=1) for name, f in fixes.items()}
    log.info("5/6 ionocorr field: the sets and a u-blox stream, through a serial port to the device's code")
    stream = folder / "serial.bin"
    stream.write_bytes(sets_path.read_bytes() + ubx_stream(scenario, USER))
    truth = USER.lat_deg, USER.lon_deg, USER.height_m
    summary = field_test_over_serial(stream, FieldOptions(truth=truth, nav=[files.navigation]))
    log.info("6/6 --fetch, with the network's files on loopback for the public archives")
    tracks_m = handheld_tracks_m(files, raw)
    return Outcome(
        bits_per_s=8 * sets_path.stat().st_size / (3600 * scenario.hours),
        ray_m=_ray_errors_m(scenario, load_sets(sets_path)),
        position_m={name: _rms(values) for name, values in errors_m.items()},
        serial_m=summary.tracks["after"].rms_m[2],
        handheld_m=tuple(_rms(np.linalg.norm(each - scenario.position_m(USER), axis=1)) for each in tracks_m),
    )


def _ray_errors_m(scenario: Scenario, sets: Sets) -> dict[str, float]:
    """Of the whole slant delay on L1, above 10 degrees."""
    lines = replace(scenario, stations=(USER,)).rays().lines
    klobuchar, true_tecu = scenario.navigation.klobuchar, scenario.truth.slant_tec(lines)
    assert klobuchar
    models = {"none": np.zeros(len(lines)), "Klobuchar": klobuchar.slant_tec(lines), "ionocorr": sets.slant_tec(lines)}
    return {name: _rms(tecu - true_tecu) * L1_M_PER_TECU for name, tecu in models.items()}


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
