"""What the filter believes before it sees data. docs/methods.md says how the default was chosen."""

from dataclasses import dataclass

from ionocorr.models.layers import Layer


@dataclass(frozen=True)
class Prior:
    layers: tuple[Layer, ...]
    published: bool = False  # levelled TEC with the published variances, and nothing scaled from the data


DEFAULT = Prior(
    (
        Layer(350, 10, 45, 48, 12, modes=70, group=0, stretch=1.2, equator=1.5, sun_fixed=True),
        Layer(260, 1.4, 15, 1.8, 0.5, modes=80, group=1, stretch=1.2, equator=1.5, follows=0.5),
        Layer(430, 1.4, 15, 1.8, 0.5, modes=80, group=1, stretch=1.2, equator=1.5, follows=0.5),
        Layer(900, 1, 20, 4, 0.7, modes=50, group=1, stretch=1.2, equator=1.5, follows=0.5),
        Layer(2500, 1.8, 50, 12, 3, modes=25, group=0, stretch=1.2),
        Layer(320, 0.4, 6, 0.4, 0.05, modes=100, group=1, stretch=1.2, follows=0.5),
    )
)

# P = 0.1 x x exp(-d / 100 km) about the background x, which `follows` counts in tens of TECU; a decay of 5 h.
PUBLISHED = Prior((Layer(450, 10 * 0.1**0.5, 0.9, 5, 0, modes=500, follows=1, rough=True, cells=44),), published=True)
