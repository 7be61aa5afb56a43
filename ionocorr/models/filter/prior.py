"""What the filter believes before it sees data. docs/background/methods.md says how the default was chosen."""

from dataclasses import dataclass
from functools import partial

from ionocorr.models.filter.layers import NOMINAL_TECU, Layer


@dataclass(frozen=True)
class Prior:
    layers: tuple[Layer, ...]
    published: bool = False  # levelled TEC with the published variances, and nothing scaled from the data
    climate: bool = False  # its layers follow the climate; those stored in states of version 1 followed the Sun alone
    climate_km: float = 330.0  # the shell whose mapping takes the climate to the slant

    @property
    def outdated(self) -> bool:
        return not (self.published or self.climate)


_with_sun = partial(Layer, sun_fixed=True, magnetic=True, cells=20)

# Each row starts with the height in km, the sigma in TECU, the length in degrees, the memories of value and rate in
# hours, and the number of modes.
DEFAULT = Prior(
    (
        # What every day adds to the background: in the F layer, and above it
        _with_sun(380, 2.3, 75, 600, 120, 32, equator=4.7, follows=0.8, mirror=0.6, traits=(0.2, 0.2, -0.1, 0.4)),
        _with_sun(740, 1.7, 65, 300, 120, 20, 0.75, 1.8, follows=0.25, mirror=0.7, traits=(0.4, 0.3, 0, 0.6)),
        # What today adds to that
        _with_sun(200, 2.2, 38, 8, 3.8, 42, -0.3, 1.1, follows=0.55, mirror=0.15, traits=(-0.25, -0.6, -0.1, -0.4)),
        # The whole region's weather
        Layer(350, 1.6, 50, 15, 2.9, 12, 1.1, -1.8, follows=-0.7, traits=(-0.5, -0.25, 0.55, 0.35), cells=12),
        # The F layer's underside, and its top
        Layer(245, 0.53, 33, 1.8, 1.1, 40, 0.5, 4.2, follows=1.2, traits=(0.2, 0.35, 0.35, -0.1)),
        Layer(400, 0.48, 12, 1.4, 1.0, 80, follows=0.6, traits=(0.95, 0.6, 0.4, -0.1)),
        # The topside
        Layer(1900, 0.58, 23, 3, 1.0, 32, 0.5, -0.5, -0.15, mirror=0.45, traits=(0, -0.15, -0.15, 0.1), cells=18),
        # The plasmasphere. From the ground it looks much like the receivers' biases, so if its sigma grew in a storm,
        # it would take up the F layer's misfit and drag the level along.
        Layer(5000, 0.8, 58, 15, 1.8, 12, 0.7, 0, 0.1, mean_tecu=3, traits=(0, -0.45, 0, 0.25), cells=12, grows=False),
        # Travelling disturbances
        Layer(250, 0.2, 5.5, 0.47, 0.31, 84, 0.9, 0.7, follows=0.75, traits=(0, 0.25, 0.4, 0.05)),
    ),
    climate=True,
    climate_km=420.0,  # with the topside, the content's centre lies well above the F layer's peak
)

# The paper's covariance of the background's errors: P_ij = 0.1 x_i x_j exp(-d_ij / 100 km), with x its vertical TEC.
_PUBLISHED_LAYER = Layer(
    height_km=450,
    sigma_tecu=NOMINAL_TECU * 0.1**0.5,
    follows=1,
    length_deg=0.9,  # 100 km
    rough=True,
    memory_h=5,
    rate_memory_h=0,  # a first-order Gauss-Markov process
    modes=500,
    cells=44,
)
PUBLISHED = Prior((_PUBLISHED_LAYER,), published=True)
