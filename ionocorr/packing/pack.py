"""Any estimate into spline sets of a given size: it is sampled on imaginary users' rays, and a set fitted to those."""

import numpy as np

from firmware_host import spline, wire
from ionocorr.arrays import Floats
from ionocorr.errors import InputError
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import WINDOW_S, format_time
from ionocorr.models.estimate import Estimate
from ionocorr.packing.layout import CosineBasis, grid_for
from ionocorr.packing.quantise import Forecast, Quantiser
from ionocorr.packing.users import Users
from ionocorr.sets.centred import Centred
from ionocorr.sets.frames import Header
from ionocorr.sets.spline_set import Shell, SplineSet, Terms, region_of, whole_degrees

MIN_BUDGET_BYTES = 40

# Each shell's height in km, and its share of the terms. Every window takes the layout that suits it best.
_Shells = tuple[tuple[int, float], ...]
_ONE_SHELL: _Shells = ((450, 1.0),)
_TWO_SHELLS: _Shells = ((350, 0.7), (1500, 0.3))
_THREE_SHELLS: _Shells = ((300, 0.47), (850, 0.32), (4500, 0.21))
_TWO_SHELLS_UNDER_BYTES = 96  # from here on a third shell is always worth its header
_RATE_SHARE = 0.11  # of each shell's terms
_UNKNOWNS_PER_BIT = 0.62
# One shell's share of those. From one place all heights look alike, so there it wins, and fine detail is worth having.
_ONE_SHELL_BESIDE_SITES, _ONE_SHELL_ELSEWHERE = 1.15, 0.7
_MAX_UNKNOWNS = 1200
_RAYS_PER_UNKNOWN = 6
_LEAST_RAYS = 2000
_FIXED_BYTES = 30  # about what a set spends before its first term
_SIGMA_RAYS = 128
_SIGMA_TERMS = 24
_SIGMA_STEP_CODE = 32  # a sixteenth, in the natural logarithm
_SIGMA_RIDGE = 0.2
_LEAST_SIGMA_BITS = 20  # with the share below, enough for one term
_SIGMA_SHARE = 0.035  # of the bits, for further terms
_LEAST_SIGMA_M = 0.005


class _Layout:
    """One choice of shells, with all that can be worked out for it before the ionosphere is known."""

    def __init__(self, shells: _Shells, users: Users, box: tuple[int, int, int, int], unknowns: int) -> None:
        self._weights, self._phase = users.weights, 2 * users.lines.gps_seconds - 1
        self.overhead_bits = sum(spline.REGION_BITS) + spline.SHELL_COUNT_BITS + len(shells) * sum(spline.SHELL_BITS)
        self.bases, self._sizes, shares, columns = [], [], [], []
        for height_km, share in shells:
            terms = round(unknowns * share * (1 - _RATE_SHARE))
            basis = CosineBasis(grid_for(users.lines, box, height_km, terms), Centred(users.lines, box))
            sizes = [min(n, len(basis.grid.frequencies[0])) for n in (terms, round(unknowns * share * _RATE_SHARE) + 1)]
            self.bases.append(basis)
            self._sizes.append(sizes)
            shares += [share * (1 - _RATE_SHARE), share * _RATE_SHARE]
            columns += [basis.matrix(sizes[0]), basis.matrix(sizes[1]) * self._phase[:, None]]
        design = np.hstack(columns)
        design *= np.sqrt(users.weights)[:, None]
        required = [True, False] * len(shells)  # each shell must have values, and may have no rates
        self.quantiser = Quantiser(design.T @ design, np.ravel(self._sizes).tolist(), shares, required)

    def forecast(self, delay_m: Floats, bits: int) -> Forecast:
        weighted = self._weights * delay_m
        projected = [
            basis.project(values, terms)
            for basis, sizes in zip(self.bases, self._sizes, strict=True)
            for values, terms in zip((weighted, weighted * self._phase), sizes, strict=True)
        ]
        return self.quantiser.forecast(np.concatenate(projected), bits - self.overhead_bits)

    def shells(self, forecast: Forecast, bits: int) -> tuple[Shell, ...] | None:
        lists = self.quantiser.round(forecast, bits - self.overhead_bits)
        return tuple(Shell(b.grid, *lists[2 * n : 2 * n + 2]) for n, b in enumerate(self.bases)) if lists else None

    def delay_m(self, shells: tuple[Shell, ...]) -> Floats:
        parts = [
            basis.apply(shell.values.amplitudes) + self._phase * basis.apply(shell.rates.amplitudes)
            for basis, shell in zip(self.bases, shells, strict=True)
        ]
        return np.sum(parts, axis=0)


class Packer:
    """Makes sets for `region`, widened to whole degrees, whose frames take at most `budget_bytes` each.

    The bytes depend on the estimate within the window, never on earlier calls. Make one and use it for all windows.
    With a `key` the frames are signed, within the same budget. With `sites_deg`, rows of the stations' latitudes and
    longitudes, the ground near those is favoured.
    """

    def __init__(
        self, region: Region, budget_bytes: int, key: bytes | None = None, sites_deg: Floats | None = None
    ) -> None:
        if budget_bytes < MIN_BUDGET_BYTES:
            raise InputError(f"{budget_bytes} bytes cannot hold a set; the least is {MIN_BUDGET_BYTES}")
        self._box, self._budget_bytes, self._key = whole_degrees(region), budget_bytes, key
        unknowns = min(round(_UNKNOWNS_PER_BIT * 8 * (budget_bytes - _FIXED_BYTES)), _MAX_UNKNOWNS)
        self._users = Users.across(region_of(*self._box), max(_LEAST_RAYS, _RAYS_PER_UNKNOWN * unknowns))
        self._even_weights = self._users.weights
        if sites_deg is not None and len(sites_deg):
            self._users = self._users.favouring(sites_deg, region_of(*self._box))
        choices = [_ONE_SHELL, _THREE_SHELLS]
        if budget_bytes < _TWO_SHELLS_UNDER_BYTES:
            choices.append(_TWO_SHELLS)
        is_beside_sites = len(self._users.lines) > len(self._even_weights)
        one_shell = round(unknowns * (_ONE_SHELL_BESIDE_SITES if is_beside_sites else _ONE_SHELL_ELSEWHERE))
        self._layouts = [
            _Layout(shells, self._users, self._box, one_shell if len(shells) == 1 else unknowns) for shells in choices
        ]

    def pack(
        self,
        estimate: Estimate,
        start_s: float,
        validity_s: float = WINDOW_S,
        age_s: float = 0,
        forecast: bool = False,
        *,
        spare_bytes: int = 0,
    ) -> bytes:
        """The frames of one set. `age_s` is how long before the start the estimate's data end.

        `spare_bytes` of the budget are left for other frames in this window.
        """
        header = Header(wire.SPLINE, start_s, validity_s, age_s, forecast)
        bits = 8 * header.body_room(self._budget_bytes - spare_bytes, signed=self._key is not None)
        lines = self._users.during(start_s, validity_s)
        delay_m, sigma_m = _sample(estimate, lines)
        if not (np.isfinite(delay_m).all() and np.isfinite(sigma_m).all()):
            raise InputError(
                f"the estimate for {format_time(start_s)} does not cover the region {region_of(*self._box)}"
            )
        shell_bits = bits - _LEAST_SIGMA_BITS - round(_SIGMA_SHARE * bits)
        plans = [(layout, layout.forecast(delay_m, shell_bits)) for layout in self._layouts]
        for layout, plan in sorted(plans, key=lambda pair: -pair[1].worth):
            if shells := layout.shells(plan, shell_bits):
                break
        else:
            raise InputError(f"{self._budget_bytes} bytes cannot hold the set for {format_time(start_s)}; allow more")
        left = bits - layout.overhead_bits - sum(shell.values.bits + shell.rates.bits for shell in shells)
        log_sigmas = self._sigma_terms(layout.bases[0], sigma_m, layout.delay_m(shells) - delay_m, left)
        return header.frames(SplineSet(self._box, validity_s, shells, log_sigmas).encode(), self._key)

    def _sigma_terms(self, basis: CosineBasis, sigma_m: Floats, error_m: Floats, bits: int) -> Terms:
        """A smooth map of the estimate's sigma with the packing error added, in as many terms as `bits` hold."""
        ratio = basis.ratio[:_SIGMA_RAYS]
        packing_m2 = self._even_weights @ (error_m / basis.ratio)[: len(self._even_weights)] ** 2
        wanted = np.log((sigma_m / ratio) ** 2 + packing_m2 + _LEAST_SIGMA_M**2) / 2
        design = basis.matrix(_SIGMA_TERMS)[:_SIGMA_RAYS] / ratio[:, None]
        # An error common to all rays grows less with obliquity than a set's sigma does. Left in, that would pass for a
        # sigma that falls toward the edges, which only low rays reach.
        obliquity = np.log(ratio) - np.log(ratio).mean()
        wanted -= min(_smooth_fit(np.column_stack([obliquity, design]), wanted, free=2)[0], 0) * obliquity
        for count in range(design.shape[1], 0, -1):
            fitted = _smooth_fit(design[:, :count], wanted)
            terms = Terms(_SIGMA_STEP_CODE, 0, np.rint(fitted / spline.step_size(_SIGMA_STEP_CODE, 0, 0)).astype(int))
            if terms.bits <= bits:
                break
        return terms


def _smooth_fit(design: Floats, wanted: Floats, free: int = 1) -> Floats:
    """Least squares with a ridge that rises with each term after the first `free`."""
    ridge = _SIGMA_RIDGE * np.maximum(np.arange(design.shape[1]) + 1 - free, 0)
    return np.linalg.solve(design.T @ design + np.diag(ridge), design.T @ wanted)


def _sample(estimate: Estimate, lines: Sightlines) -> tuple[Floats, Floats]:
    return estimate.slant_tec(lines) * L1_M_PER_TECU, estimate.slant_sigma(lines[:_SIGMA_RAYS]) * L1_M_PER_TECU
