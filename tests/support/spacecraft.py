"""Simulated altimeter and Swarm measurements, and files of them in the published layouts."""

from dataclasses import dataclass

import cdflib
import netCDF4
import numpy as np

from ionocorr.geodesy.sightlines import Sightlines, lat_lon_deg, local_axes
from ionocorr.geodesy.timescales import calendar, gps_seconds, gps_to_utc
from ionocorr.simulate import ionosphere

JASON_KM, SWARM_KM = 1340.0, 460.0


@dataclass(frozen=True)
class Slab(ionosphere.Ionosphere):
    """The simulator's electrons between two heights."""

    bottom_km: float = 0.0
    top_km: float = np.inf

    @property
    def _inside(self):
        middle_km, thickness_km = ionosphere._HEIGHT_KM, ionosphere._THICKNESS_KM
        below = [np.clip((km - middle_km) / thickness_km + 0.5, 0, 1) for km in (self.bottom_km, self.top_km)]
        return below[1] - below[0]

    def _layer(self, *where):
        return super()._layer(*where) * self._inside

    def _plasmasphere(self, *where):
        return super()._plasmasphere(*where) * self._inside


def ground_track(time_s, lat_deg, lon_deg, heading_deg, seconds=900, speed_km_s=6.0):
    """A record a second along a great circle, which is over the given place at `time_s`."""
    east, north, up = local_axes(lat_deg, lon_deg)
    elapsed_s, heading = np.arange(-seconds // 2, seconds // 2), np.radians(heading_deg)
    arc = (elapsed_s * speed_km_s / 6371)[:, None]
    points = np.cos(arc) * up + np.sin(arc) * (np.sin(heading) * east + np.cos(heading) * north)
    return Sightlines.of(time_s + elapsed_s, *lat_lon_deg(points))


def measured_tecu(truth, track, bottom_km, top_km, bias_tecu, noise_tecu):
    slab = Slab(truth.activity, truth.storm_peak_s, truth.seed, bottom_km, top_km)
    return slab.slant_tec(track) + np.random.default_rng(int(track.gps_seconds[0])).normal(
        bias_tecu, noise_tecu, len(track)
    )


def write_altimetry(path, track, tecu, grouped=False, land=0):
    """As Jason-2's flat GDR-D, or as Jason-3's GDR-F."""
    utc_s = np.array([gps_to_utc(time_s) for time_s in track.gps_seconds]) - gps_seconds(2000, 1, 1)
    flat = "time lat lon alt surface_type iono_corr_alt_ku"
    names = "time latitude longitude altitude surface_classification_flag ku/iono_cor_alt" if grouped else flat
    columns = utc_s, track.lat_deg, track.lon_deg % 360, 1000 * JASON_KM, land, np.ma.masked_invalid(tecu / -457.27)
    with netCDF4.Dataset(path, "w", format="NETCDF4" if grouped else "NETCDF3_CLASSIC") as file:
        file.mission_name = "Jason-3" if grouped else "OSTM/Jason-2"
        group = file.createGroup("data_01") if grouped else file
        group.createDimension("time", len(track))
        for name, values in zip(names.split(), columns, strict=True):
            group.createVariable(name, "f8", ("time",))[:] = values
        group["time"].units = "seconds since 2000-01-01 00:00:00.0"
    return path


def write_swarm(folder, track, tecu, letter="A", metres=True, leave_out=()):
    """Three GPS satellites a record; the lowest, at 30 degrees, is 40 TECU wrong."""
    elevation_deg = np.tile([75.0, 55.0, 30.0], len(track))
    tecu = np.repeat(tecu, 3) + 40 * (elevation_deg < 50)
    times = [calendar(gps_to_utc(time_s)).timetuple()[:6] for time_s in track.gps_seconds]
    columns = {
        "Timestamp": np.repeat(cdflib.cdfepoch.compute_epoch([[*time, 0] for time in times]), 3),
        "Latitude": np.repeat(track.lat_deg, 3),
        "Longitude": np.repeat(track.lon_deg, 3),
        "Radius": np.full(len(tecu), (6371 + SWARM_KM) * (1000 if metres else 1)),
        "PRN": np.tile(np.uint16([5, 12, 29]), len(track)),
        "Elevation_Angle": elevation_deg,
        "Absolute_STEC": tecu / np.sin(np.radians(elevation_deg)),
        "Absolute_VTEC": tecu,
        "Relative_STEC_RMS": np.full(len(tecu), 0.1),
        "DCB_Error": np.array([0.8]),
    }
    path = folder / f"SW_OPER_TEC{letter}TMS_2F_{calendar(track.gps_seconds[0]):%Y%m%dT%H%M%S}_0401.cdf"
    with cdflib.cdfwrite.CDF(path, cdf_spec={"Compressed": 0}) as file:
        for name, values in columns.items():
            kind = {"Timestamp": file.CDF_EPOCH, "PRN": file.CDF_UINT2}.get(name, file.CDF_DOUBLE)
            spec = {"Variable": name, "Data_Type": kind, "Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": []}
            if name not in leave_out:
                file.write_var(spec, var_data=values)
    return path
