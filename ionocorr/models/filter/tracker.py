"""The ionosphere followed through time, one step after another, from past data alone."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.sightlines import chords_km
from ionocorr.geodesy.timescales import DAY_S, WINDOW_S
from ionocorr.models.background import Background
from ionocorr.models.climate import flux_behind
from ionocorr.models.filter.bias_states import RECEIVER, SENSOR, UNKNOWN_SIGMA, BiasStates
from ionocorr.models.filter.equations import CODE, Equations, FindConstants, ends_of, of_rays, of_soundings
from ionocorr.models.filter.field import Field
from ionocorr.models.filter.kalman import BATCH_ROWS, Filter, Residuals, Step
from ionocorr.models.filter.layers import whole_sky
from ionocorr.models.filter.level import Level
from ionocorr.models.filter.pieces import Pieces
from ionocorr.models.filter.prior import DEFAULT, Prior
from ionocorr.models.filter.remainder import Misfit, Remainder, RunningMeans
from ionocorr.models.filter.timeline import LAY, LONGEST_GAP_STEPS, PREDICT, UPDATE, UPGRADE, State, random_at
from ionocorr.models.filter.tracing import Traced, trace_steps
from ionocorr.models.filter.weights import Tally, Weights
from ionocorr.observe.rays import Rays, Station
from ionocorr.observe.soundings import Soundings

_NEW_GROUND_KM = 300.0  # a station this far from all others makes the layers be laid anew
_LOOKING_UP_STEPS = 8  # for so long the bias of a sensor that looks up from orbit holds
_JUMP_SIGMAS = 4.0
_CODE_EVERY = 2  # steps; successive pieces' multipath is too alike to count twice
_FLUX_SIGMA_SHARE = 0.08
_FIRST_SCALE_RANGE = 0.5, 1e3
_UPGRADE_RAYS, _UPGRADE_NS = 100, 2.0  # the receivers' biases are loosened, as the old level may have been wrong
_CHI_SQUARE_MEDIAN = 0.455  # with one degree of freedom


class Tracker:
    """The causal filter. `given` biases start their states."""

    layers: Field
    kalman: Filter

    def __init__(
        self, prior: Prior | None = None, background: Background | None = None, given: CodeBiases | None = None
    ) -> None:
        self.prior, self.background = prior or DEFAULT, background
        self.given = given or CodeBiases()
        self.step: int | None = None  # the last one taken; None before any data
        self.first_step: int | None = None  # since the layers last began; the published form has no use for it
        self.stations: dict[str, Station] = {}  # all that have given data
        self.joined: dict[str, int] = {}  # the step at which each first did
        self.biases, self.weights, self.tally = BiasStates(), Weights(np.ones(len(self.prior.layers))), Tally()
        self.level, self.arc_means = Level(), RunningMeans()
        self.remainder: Remainder | None = None  # of the last step
        self.start: Filter | None = None  # while `history` is kept: the filter before its first step
        self.history: list[Step] | None = None

    def take(self, rays: Rays, until_s: float = np.inf, navigation: Navigation | None = None) -> Iterator[State]:
        """Take in each step that has data, is later than all before and ends by `until_s`; yield the state after it.

        Rays of steps already taken only lend their last phase to the arcs that go on. `navigation` gives the
        satellites' group delays.
        """
        if len(rays):
            yield from self.take_pieces(rays, self.pieces_of(rays), until_s, (), navigation)

    def pieces_of(self, rays: Rays) -> Pieces:
        return Pieces.of(rays, WINDOW_S, hatch=self.prior.published)

    def take_pieces(
        self, rays: Rays, pieces: Pieces, until_s: float, soundings: Sequence[Soundings], navigation: Navigation | None
    ) -> Iterator[State]:
        """`take`, for a caller that has cut the rays already, and may have other sensors' soundings."""
        steps = np.unique(pieces.step).tolist()
        steps = [step for step in steps if (self.step is None or step > self.step) and (step + 1) * WINDOW_S <= until_s]
        traced: Iterator[Traced] = iter(())
        with ThreadPoolExecutor(1, "ionocorr-filter") as beside:
            for step in steps:
                self._take_step(rays, pieces.during(step), soundings, navigation, step, next(traced, None), beside)
                # In hindsight the layers stay as the first step leaves them. Soundings read the background too.
                if step == steps[0] and self.history is not None and not soundings:
                    rest = ((later, ends_of(rays, pieces.during(later))) for later in steps[1:])
                    traced = trace_steps(self.layers, rest, beside)
                yield self.state()

    def state(self) -> State:
        assert self.step is not None
        columns, weights = self.kalman.columns[: 2 * self.kalman.modes].astype(np.float32), self.weights
        state = State(self.layers, self.step, columns, weights.scales, weights.fine_tecu)
        return replace(state, remainder=self.remainder, lifted_tecu=self.level.lifted_tecu, first_step=self.first_step)

    def _take_step(
        self,
        rays: Rays,
        pieces: Pieces,
        soundings: Sequence[Soundings],
        navigation: Navigation | None,
        step: int,
        ends: Traced | None,
        beside: Executor,
    ) -> None:
        is_new_day = self.step is None or self.step * WINDOW_S // DAY_S < step * WINDOW_S // DAY_S
        is_first = self._lay(rays, pieces, step)
        if (is_first or is_new_day) and navigation and not self.prior.published and not self.history:
            self._expect_flux(navigation.klobuchar_at(step * WINDOW_S), is_first)
        record = self._predict(step)
        random, published = random_at(step, UPDATE), self.prior.published
        find = partial(
            self.biases.find,
            kalman=self.kalman,
            given=self.given,
            navigation=navigation,
            gps_seconds=(step + 1) * WINDOW_S,
            random=random,
        )
        ends = ends or Traced.of(self.layers, ends_of(rays, pieces), step)
        with_code = published or is_first or step % _CODE_EVERY == 0
        parts = [of_rays(rays, pieces, ends, published, with_code, find), *self._sounded(soundings, step, find, random)]
        if len(equations := Equations.join(parts) if len(parts) > 1 else parts[0]):
            self._update(equations, random, record, beside)
        if not published:
            self.level.hold(self.kalman, ends, random, record)
        self.remainder = None
        if published or self.history is not None:  # in hindsight, the remainder is that of the smoothed layers
            self.arc_means = RunningMeans()
        else:
            misfit = Misfit.of(rays, pieces, step)
            misfit = misfit.less(self.state().layers_tecu(misfit.nodes))
            self.remainder = misfit.remainder(self.arc_means.update(misfit, rays), self.weights.trust(rays.stations))

    def _lay(self, rays: Rays, pieces: Pieces, step: int) -> bool:
        """Have the layers lie over the stations heard so far. Returns whether the filter has begun anew."""
        # With a history to smooth, the layers cannot move once it has begun; hindsight knows all stations anyway.
        present = range(len(rays.stations)) if self.history is not None else np.unique(rays.station[pieces.last])
        self.stations |= {rays.stations[number].name: rays.stations[number] for number in present}
        self.joined = dict.fromkeys(self.stations, step) | self.joined
        sites_deg = np.array([(station.lat_deg, station.lon_deg) for _, station in sorted(self.stations.items())])
        if self.step is None or step - self.step > LONGEST_GAP_STEPS:
            self._begin(sites_deg, rays, pieces, step)
            return True
        if self.prior.outdated:
            self._upgrade(sites_deg, rays, pieces, step)
        elif chords_km(sites_deg, self.layers.sites_deg).min(axis=1).max() > _NEW_GROUND_KM:
            old = self.layers
            self.layers = replace(Field.over(self.prior, sites_deg, self.background), flux=old.flux)
            variance = self.layers.variance(self.weights.scales)
            self.kalman.carry_over(self.layers.dynamics, self.layers.transfer(old), variance, random_at(step, LAY))
        return False

    def _begin(self, sites_deg: Floats, rays: Rays, pieces: Pieces, step: int) -> None:
        """Start from the prior, scaled to the size of the first step's phase changes."""
        self.prior = DEFAULT if self.prior.outdated else self.prior
        self.layers, self.biases = Field.over(self.prior, sites_deg, self.background), BiasStates()
        self.weights, self.level, self.step = Weights(np.ones(len(self.prior.layers))), Level(), step - 1
        if not self.prior.published:
            self.first_step, ends = step, Traced.of(self.layers, ends_of(rays, pieces), step)
            rows = of_rays(rays, pieces, ends, False, False, lambda keys: np.zeros(0, int))
            variance = np.r_[np.ones(len(self.layers.layer_of)), self.layers.dynamics.change_variance]
            ratio = np.median(rows.observed**2 / (rows.design**2 @ variance + rows.variance)) / _CHI_SQUARE_MEDIAN
            self.weights.rescale(np.clip(ratio, *_FIRST_SCALE_RANGE), self.layers)
        variance = self.layers.variance(self.weights.scales)
        self.kalman = Filter.at_rest(self.layers.dynamics, variance, random_at(step, LAY))

    def _upgrade(self, sites_deg: Floats, rays: Rays, pieces: Pieces, step: int) -> None:
        """Move to today's prior. The biases stay, and the old estimate is taken in as observations all over the sky."""
        old, kalman, biases, random = self.state(), self.kalman, self.biases, random_at(step, UPGRADE)
        old = old.ahead(step - 1 - old.step)
        self._begin(sites_deg, rays, pieces, step)
        sky = whole_sky(step * WINDOW_S, *sites_deg.T)
        sky = sky[random.choice(len(sky), _UPGRADE_RAYS, replace=False)]
        tecu, design = self.layers.design(sky, old.step)
        self.kalman.update(design, old.slant_tec(sky) - tecu, (3 * old.slant_sigma(sky)) ** 2, random, None)
        self.kalman.take_constants(kalman)
        self.kalman.loosen(biases.receivers(), _UPGRADE_NS, random)
        self.biases = biases

    def _expect_flux(self, klobuchar: Klobuchar | None, is_first: bool) -> None:
        """Centre the flux's prior on what the broadcast implies. Once there are data, the estimate stays as it is."""
        if klobuchar is None:
            return
        (old_centre, old_unit), centre = self.layers.flux, flux_behind(klobuchar)
        self.layers = replace(self.layers, flux=(centre, unit := _FLUX_SIGMA_SHARE * centre))
        if not is_first:
            self.kalman.restate(self.kalman.modes - 1, old_unit / unit, (old_centre - centre) / unit)

    def _predict(self, step: int) -> Step | None:
        assert self.step is not None
        if self.history == []:
            self.start = self.kalman.copy()
        variance, drift_variance = self.layers.variance(self.weights.scales), self.biases.drift_variance
        for later in range(self.step + 1, step + 1):
            self.step = later
            record = self.kalman.predict(variance, drift_variance, random_at(later, PREDICT))
            if self.history is not None:
                self.history.append(record)
        return None if self.history is None else record

    def _sounded(
        self, soundings: Sequence[Soundings], step: int, find: FindConstants, random: np.random.Generator
    ) -> Iterator[Equations]:
        for sensor in soundings:
            if sensor.looks_up and step % _LOOKING_UP_STEPS == 0:
                self.kalman.loosen(find([(SENSOR, sensor.name, "")]), UNKNOWN_SIGMA[SENSOR], random)
            if len(now := sensor.select(sensor.gps_seconds // WINDOW_S == step)):
                yield of_soundings(now, self.layers, step, find)

    def _update(self, equations: Equations, random: np.random.Generator, record: Step | None, beside: Executor) -> None:
        """Each batch is spread over the whole network, so that a bad station always meets good ones."""
        variance, width = self.weights.variance(equations), len(self.kalman.columns)
        sigmas, redundancy = np.zeros((2, len(equations)))
        pull = np.zeros_like(self.kalman.columns)
        batches = math.ceil(len(equations) / BATCH_ROWS)
        for rows in (np.arange(first, len(equations), batches) for first in range(batches)):
            batch = equations[rows]
            left = self.kalman.update(batch.full_design(width), batch.observed, variance[rows], random, record, beside)
            sigmas[rows], redundancy[rows] = left.sigmas, left.redundancy
            pull += left.pull
        residuals = Residuals(sigmas, redundancy, pull)
        self.tally.add(equations, variance, residuals)
        if not self.prior.published:
            self.weights.learn(equations, residuals, self.layers)
            self._follow_jumps(equations, sigmas, random)

    def _follow_jumps(self, equations: Equations, sigmas: Floats, random: np.random.Generator) -> None:
        """When a receiver's code is off on most satellites at once, its bias has jumped, as after a change of cable."""
        receiver = np.where(equations.kind == CODE, equations.biases[:, 0], -1)
        jumped = [
            constant
            for constant in np.unique(receiver[receiver >= 0])
            if len(own := sigmas[receiver == constant]) >= 3 and abs(np.median(own)) > _JUMP_SIGMAS
        ]
        self.kalman.loosen(np.array(jumped, int), UNKNOWN_SIGMA[RECEIVER], random)
