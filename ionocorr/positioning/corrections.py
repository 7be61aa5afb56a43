"""What the multi-epoch solvers take out of each range, and the errors that outlast any averaging."""

from dataclasses import dataclass

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.positioning.pseudoranges import RangeTerms, receiver_sigma_m
from ionocorr.positioning.signals import Signals
from ionocorr.positioning.single_point import MASK_DEG, Delays, Geometry, Terms

CLOCK_OFFSET_SIGMA_M = 300.0  # of a system's time and the receiver's delay on its signal
SHARED_ERRORS = 5  # the rows of `Corrected.shared_m`
_UNMODELLED_SIGMA_M = 4.0  # of the vertical delay on L1 when nothing corrects it, over a solar cycle
_OWN_SHARE = 0.4  # of a delay's sigma, the part that the satellites do not have in common
_TILT_SHARE = 0.35  # of a delay's sigma, the error of its gradient at the horizon
_LEFT_BY_TERMS = 0.1  # of a delay's error: a term was found with the same delay, and so holds most of its error
_LASTING_TERM_SHARE = 0.4  # of a term's sigma. The rest is the stations' multipath, which is new in each set
_FRAME_SIGMA_M = 1.0  # between the stations' frame, which terms carry, and that of the satellites with none


@dataclass(frozen=True)
class Corrected:
    """By row of the signals. The lasting errors are unknowns of the solvers."""

    usable: Bools
    has_delay: Bools
    has_term: Bools
    delay_m: Floats  # on the row's carrier; zero where there is none
    term_m: Floats  # likewise
    clock: Ints  # rows with one number share a clock offset
    bias: Ints  # rows with one number share a bias
    bias_sigma_m: Floats
    shared_m: Floats  # (SHARED_ERRORS, n): what one sigma of each error that satellites share adds to a range
    tilt_m: Floats  # (2, n): the same of the delays' gradient, which changes too fast to be an unknown


@dataclass(frozen=True)
class Corrections:
    delays: Delays | None = None
    terms: Terms | None = None
    mask_deg: float = MASK_DEG

    def of(self, signals: Signals, geometry: Geometry) -> Corrected:
        """No epoch mixes ranges with and without a delay: the latter are left out, unless the former are too few."""
        lines, epoch, count = geometry.lines, signals.epoch, len(signals.epochs_s)
        found = self.terms(lines, signals.satellite, signals.iode) if self.terms else RangeTerms.none(len(lines))
        visible = (lines.elevation_deg >= self.mask_deg) & ~found.faulty
        delay_m, sigma_m = np.full((2, len(lines)), np.nan)
        if self.delays:
            delay_m[visible], sigma_m[visible] = self.delays(lines[visible])
        covered = np.isfinite(delay_m + sigma_m)
        has_delay = (np.bincount(epoch, covered, count) >= np.bincount(epoch, visible, count).clip(1, 4))[epoch]
        if not has_delay.all():
            sigma_m = np.where(has_delay, sigma_m, _UNMODELLED_SIGMA_M * lines.pierce(450.0)[1])
        has_term = has_delay & np.isfinite(found.term_m)
        sigma_m *= signals.delay_ratio * np.where(has_term, _LEFT_BY_TERMS, 1.0)
        lasting_m = np.maximum(_LASTING_TERM_SHARE * found.sigma_m, receiver_sigma_m(signals.satellite))
        satellite_sigma_m = np.where(has_term, lasting_m, signals.satellite_sigma_m)
        off_frame = ~has_term & (np.bincount(epoch, has_term, count) > 0)[epoch]
        frame_m = _FRAME_SIGMA_M * off_frame * geometry.design[:, :3].T
        azimuth, level = np.radians(lines.azimuth_deg), np.cos(np.radians(lines.elevation_deg))
        tilt_m = _TILT_SHARE * sigma_m * level * np.array([np.sin(azimuth), np.cos(azimuth)])
        return Corrected(
            usable=visible & (covered | ~has_delay),
            has_delay=has_delay,
            has_term=has_term,
            delay_m=np.where(has_delay & covered, delay_m * signals.delay_ratio, 0.0),
            term_m=np.where(has_term, found.term_m, 0.0),
            clock=signals.signal // 1000 * 10 + signals.signal % 10,
            bias=signals.signal * 3 + has_delay + has_term,
            bias_sigma_m=np.hypot(satellite_sigma_m, _OWN_SHARE * sigma_m),
            shared_m=np.vstack([sigma_m * has_delay, sigma_m * ~has_delay, frame_m]),
            tilt_m=tilt_m,
        )
