"""What the filter believes before it sees data. docs/background/methods.md says how the default was chosen."""

from dataclasses import dataclass, replace

from ionocorr.models.filter.layers import Layer


@dataclass(frozen=True)
class Prior:
    layers: tuple[Layer, ...]
    published: bool = False  # levelled TEC with the published variances, and nothing scaled from the data


DEFAULT = Prior(
    (
        Layer(360, 10, 42, 300, 24, modes=64, stretch=1.0, equator=0.8, sun_fixed=True),  # the daily cycle
        Layer(400, 0.8, 50, 6, 1.5, modes=16, stretch=1.2, equator=1.5, follows=0.5),  # the whole region's weather
        Layer(260, 0.6, 15, 1.8, 0.5, modes=70, stretch=1.2, equator=1.5, follows=0.5),  # the F layer's underside
        Layer(430, 0.55, 15, 1.8, 0.5, modes=70, stretch=1.2, equator=1.5, follows=0.5),  # and its top
        Layer(900, 0.65, 20, 4, 0.7, modes=50, stretch=1.2, equator=1.5, follows=0.5),  # the topside
        Layer(2500, 2.5, 50, 16, 5, modes=25, stretch=1.2, mean_tecu=4),  # the plasmasphere
        Layer(320, 0.18, 6, 0.4, 0.05, modes=90, stretch=1.2, follows=0.5),  # travelling disturbances
    )
)

# Alone, the daily cycle stands for the whole profile. What a background lacks of it lies lower.
ON_BACKGROUND = Prior((replace(DEFAULT.layers[0], height_km=310), *DEFAULT.layers[1:]))

# P = 0.1 x x exp(-d / 100 km) about the background x, which `follows` counts in tens of TECU; a decay of 5 h.
PUBLISHED = Prior((Layer(450, 10 * 0.1**0.5, 0.9, 5, 0, modes=500, follows=1, rough=True, cells=44),), published=True)
