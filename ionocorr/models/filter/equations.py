"""One step's observations as rows of the filter: changes of phase, levelled code, and other sensors' soundings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from ionocorr.arrays import Floats, Ints, Strings
from ionocorr.geodesy.sightlines import Sightlines, chords_km
from ionocorr.geodesy.signals import SYSTEM_NAMES
from ionocorr.geodesy.timescales import WINDOW_S
from ionocorr.models.filter.bias_states import RECEIVER, SATELLITE, SENSOR, Key
from ionocorr.models.filter.field import Field
from ionocorr.models.filter.pieces import Pieces
from ionocorr.models.filter.tracing import Traced
from ionocorr.observe.rays import Rays
from ionocorr.observe.soundings import Soundings

PHASE, CODE, SOUNDING = range(3)
WANDER_TECU = 0.05  # how far unmodelled structure moves a ray at the zenith in one step, before scaling
_WANDER_TRAITS = np.array([0.8, 1.2, 0.9, -1.0])  # its logarithm rises by this much with each climate trait
ROUGHNESS_WEIGHT = 13.0
_PHASE_FLOOR_TECU = 0.02
_CODE_TECU = 3.0  # a piece's mean code at the zenith: multipath does not average out within it
_SOUNDING_TECU = 1.5
_CODE_MASK_DEG = 15.0
_SAME_SKY_KM = 60.0

FindConstants = Callable[[Sequence[Key]], Ints]


@dataclass(frozen=True)
class Equations:
    """observed = design @ [values, changes] + factor * (constants at `biases`, summed) + noise."""

    design: Floats
    observed: Floats
    variance: Floats  # before scaling
    smooth_variance: Floats  # the same, had the phase shown no roughness
    biases: Ints  # (rows, 2)
    factor: Floats  # (rows, 2)
    kind: Ints
    owner: Strings  # the station or sensor
    group: Strings  # the constellation or sensor

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, rows: Ints) -> "Equations":
        return Equations(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Equations"]) -> "Equations":
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))

    def full_design(self, width: int) -> Floats:
        """With a column for each constant too."""
        design = np.zeros((len(self), width))
        design[:, : self.design.shape[1]] = self.design
        rows = np.flatnonzero(self.kind != PHASE)
        np.add.at(design, (rows[:, None], self.design.shape[1] + self.biases[rows]), self.factor[rows])
        return design


def ends_of(rays: Rays, pieces: Pieces) -> Sightlines:
    """Each piece's last ray, and then each one's first."""
    return rays.lines[np.r_[pieces.last, pieces.first]]


def of_rays(
    rays: Rays, pieces: Pieces, seen: Traced, published: bool, with_code: bool, find: FindConstants
) -> Equations:
    """`seen` is along `ends_of` the pieces. GLONASS gives no code rows: a receiver's bias differs by channel."""
    count, last = len(pieces), pieces.last
    ends, tecu, design = seen.lines, seen.tecu, seen.design
    owner = np.array([station.name for station in rays.stations])[rays.station[last]]
    system = rays.satellite[last].astype("U1")
    group = np.array([SYSTEM_NAMES.get(letter, letter) for letter in system.tolist()])
    sin_elevation = np.sin(np.radians(ends.elevation_deg.reshape(2, -1).mean(axis=0)))
    share = -np.diff(ends.gps_seconds.reshape(2, -1), axis=0)[0] / WINDOW_S  # of a step, that each piece spans

    wander_tecu = WANDER_TECU / sin_elevation * (1.0 if seen.traits is None else restlessness(seen.traits[:count]))
    smooth_variance = wander_tecu**2 * share + _PHASE_FLOOR_TECU**2
    crowding = _crowding(rays, rays.station[last])
    changes = Equations(
        design[:count] - design[count:],
        rays.phase_tecu[last] - rays.phase_tecu[pieces.first] - (tecu[:count] - tecu[count:]),
        (smooth_variance + ROUGHNESS_WEIGHT * pieces.roughness_tecu2 * share) * crowding,
        smooth_variance * crowding,
        np.zeros((count, 2), int),
        np.zeros((count, 2)),
        np.full(count, PHASE),
        owner,
        group,
    )
    coded = np.flatnonzero(with_code & (system != "R") & (ends.elevation_deg[:count] >= _CODE_MASK_DEG))
    pairs = [rays.pairs[pair] for pair in rays.pair[last[coded]]]
    keys = [(RECEIVER, name, pair) for name, pair in zip(owner[coded].tolist(), pairs, strict=True)]
    keys += [(SATELLITE, name, pair) for name, pair in zip(rays.satellite[last[coded]].tolist(), pairs, strict=True)]
    # The published R is 0.01 y^2. The background stands for y, whose biases are not yet known.
    if published:
        variance = 0.01 * tecu[:count] ** 2 + 0.01
    else:
        variance = (_CODE_TECU / sin_elevation) ** 2 / np.maximum(share, 0.1)
    levels = Equations(
        design[coded],
        (pieces.levelled_tecu - tecu[:count])[coded],
        variance[coded],
        variance[coded],
        find(keys).reshape(2, -1).T,
        -np.tile(rays.tecu_per_ns[last[coded], None], 2),
        np.full(len(coded), CODE),
        owner[coded],
        group[coded],
    )
    return levels if published else Equations.join([changes, levels])


def restlessness(traits: Floats) -> Floats:
    """The factor on `WANDER_TECU` where the climate has these traits."""
    return np.exp(traits @ _WANDER_TRAITS)


def _crowding(rays: Rays, station: Ints) -> Floats:
    """For each piece, how many of the step's stations meet the same fine structure. Together they weigh as one."""
    present, which = np.unique(station, return_inverse=True)
    sites_deg = np.array([(rays.stations[n].lat_deg, rays.stations[n].lon_deg) for n in present])
    return np.exp(-((chords_km(sites_deg, sites_deg) / _SAME_SKY_KM) ** 2)).sum(axis=1)[which]


def of_soundings(soundings: Soundings, field: Field, step: int, find: FindConstants) -> Equations:
    """The sensor sees its share of each layer. The background lies as the first layer does."""
    count = len(soundings)
    tecu, design = field.design(soundings.lines, step)
    shares = np.array([soundings.share(layer.height_km) for layer in (*field.prior.layers, field.prior.layers[0])])
    seen_tecu = shares[0] * tecu
    for layer in field.layers_with_means:
        seen_tecu += (soundings.share(layer.height_km) - shares[0]) * layer.mean_slant_tecu(soundings.lines)
    name, variance = np.full(count, soundings.name), np.full(count, _SOUNDING_TECU**2)
    return Equations(
        design * np.tile(shares[field.layer_of], 2),
        soundings.vertical_tecu - seen_tecu,
        variance,
        variance,
        np.full((count, 2), find([(SENSOR, soundings.name, "")])[0]),
        np.tile([1.0, 0.0], (count, 1)),
        np.full(count, SOUNDING),
        name,
        name,
    )
