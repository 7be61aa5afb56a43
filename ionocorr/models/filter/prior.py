"""What the filter believes before it sees data. docs/background/methods.md says how the default was chosen."""

from dataclasses import dataclass, replace
from functools import partial

from ionocorr.models.filter.layers import NOMINAL_TECU, Layer


@dataclass(frozen=True)
class Prior:
    layers: tuple[Layer, ...]
    published: bool = False  # levelled TEC with the published variances, and nothing scaled from the data


_weather = partial(Layer, stretch=1.2, equator=1.5, follows=0.5)  # what most of the short-lived layers share

DEFAULT = Prior(
    (
        # The daily cycle
        Layer(
            360,
            sigma_tecu=10,
            length_deg=42,
            memory_h=300,
            rate_memory_h=24,
            modes=64,
            stretch=1.0,
            equator=0.8,
            sun_fixed=True,
        ),
        # The whole region's weather
        _weather(400, sigma_tecu=0.8, length_deg=50, memory_h=6, rate_memory_h=1.5, modes=16),
        # The F layer's underside, and its top
        _weather(260, sigma_tecu=0.6, length_deg=15, memory_h=1.8, rate_memory_h=0.5, modes=70),
        _weather(430, sigma_tecu=0.55, length_deg=15, memory_h=1.8, rate_memory_h=0.5, modes=70),
        # The topside
        _weather(900, sigma_tecu=0.65, length_deg=20, memory_h=4, rate_memory_h=0.7, modes=50),
        # The plasmasphere
        Layer(2500, sigma_tecu=2.5, length_deg=50, memory_h=16, rate_memory_h=5, modes=25, stretch=1.2, mean_tecu=4),
        # Travelling disturbances
        _weather(320, sigma_tecu=0.18, length_deg=6, memory_h=0.4, rate_memory_h=0.05, modes=90, equator=0.0),
    )
)

# Alone, the daily cycle stands for the whole profile. What a background lacks of it lies lower.
ON_BACKGROUND = Prior((replace(DEFAULT.layers[0], height_km=310), *DEFAULT.layers[1:]))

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
