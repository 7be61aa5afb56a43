"""One epoch's equations in the causal solver, and their robust solution."""

import numpy as np

from ionocorr.arrays import Floats, Ints
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.positioning import motion, noise
from ionocorr.positioning.belief import Belief
from ionocorr.positioning.corrections import Corrected
from ionocorr.positioning.equations import CODE, PHASE, RATE, Misclosures, phase_arcs, phase_goes_on
from ionocorr.positioning.estimate import FULL_EPOCH
from ionocorr.positioning.memory import Memory
from ionocorr.positioning.signals import Signals
from ionocorr.positioning.single_point import Geometry

# The unknowns are the steps of the state before, of the new state, and of the belief's lasting errors.
_BEFORE, _POSITION, _VELOCITY, _LASTING = slice(0, 3), slice(6, 9), slice(9, 12), slice(12, None)
_ROUNDS, _PHASE_FROM = 6, 2
# Residuals are first judged by this many of the prediction's sigmas, and by a share of that in each further round.
# Judged strictly at once, the signals that show a manoeuvre would be the outliers.
_FIRST_SLACK, _SLACK_KEPT = 2.0, 0.3
_ELSEWHERE_MISFIT, _ELSEWHERE_SHARE = 100.0, 0.8  # the gain in chi-square, and its share of the misfit


class Measured:
    """One kind's equations. Each weighing eliminates the epoch's clock."""

    def __init__(self, memory: Memory, rows: Ints, design: Floats, misclosure: Floats) -> None:
        self.memory, self.rows, self.design, self._misclosure = memory, rows, design, misclosure
        self._slack: Floats | None = None

    def weigh(self, step: Floats, covariance: Floats) -> None:
        if self._slack is None:
            left, centred = self._misclosure - self.design @ step, self.design - self.design.mean(axis=0)
            is_phase = self.memory.kind == PHASE
            self._slack = np.sqrt(np.abs((centred @ covariance * centred).sum(axis=1)))
            self._slack *= 1.0 if is_phase else _FIRST_SLACK
            weight = self.memory.weigh(left - np.sort(left)[len(left) // 2], 0.0, self._slack)
            # A few phases fit any slip exactly, so what the Doppler shifts say against one must stand.
            self._gate = np.exp(-self.memory.doubt) if is_phase else np.ones(len(left))
        else:
            self._slack *= _SLACK_KEPT
            weight = self.memory.weigh(self.residual(step), self.leverage(covariance), self._slack)
        self._weight = weight * self._gate
        self._share = self._weight / self._weight.sum()
        self._centred = self.design - self._share @ self.design
        weighted = self._centred.T * self._weight
        self.normal, self.pull = (
            weighted @ self._centred,
            weighted @ (self._misclosure - self._share @ self._misclosure),
        )

    def clock(self, step: Floats) -> float:
        return float(self._share @ (self._misclosure - self.design @ step))

    def residual(self, step: Floats) -> Floats:
        left = self._misclosure - self.design @ step
        return left - self._share @ left

    def leverage(self, covariance: Floats) -> Floats:
        return self._share + self._weight * (self._centred @ covariance * self._centred).sum(axis=1)


class LiveEpoch:
    """About the belief and an assumed position. Call `measure`, `solve`, and in the end `update`."""

    def __init__(
        self, belief: Belief, signals: Signals, geometry: Geometry, corrected: Corrected, elapsed_s: float
    ) -> None:
        self._belief, self._elapsed_s = belief, elapsed_s
        self.signals, self.geometry, self.corrected = signals, geometry, corrected
        self._misclosures, self._arc = Misclosures.of(signals, geometry, corrected), phase_arcs(signals, corrected)
        self.measured: dict[int, Measured] = {}

    def measure(self, memories: list[Memory], phases_before: Floats, clock_before_m: float) -> None:
        """`phases_before` is, for this epoch's rows, what `phases` gave at the epoch before."""
        signals, belief, misclosures, usable = self.signals, self._belief, self._misclosures, self.corrected.usable
        arc_before, left_before_m = phases_before
        goes_on = phase_goes_on(signals, self._arc, arc_before, self._elapsed_s)
        has_rate = usable & np.isfinite(misclosures.rate_m_s)
        rates_m_s = (misclosures.rate_m_s - belief.mean[3:6] @ misclosures.direction)[has_rate]
        if len(rates_m_s) and np.median(np.abs(rates_m_s - np.median(rates_m_s))) > motion.FASTEST_M_S:
            has_rate[:] = False  # no motion explains them, as when a converter has given them the wrong sign
        has = usable, has_rate, goes_on
        speed_sigma_m_s = np.sqrt(belief.covariance[3:6, 3:6].trace())
        slow = bool(np.linalg.norm(belief.mean[3:6]) < motion.SLOW_M_S + speed_sigma_m_s)
        features, tag_s = noise.features(signals, self.geometry.lines.elevation_deg), float(signals.epochs_s[0])
        for kind, memory in enumerate(memories):
            rows = np.flatnonzero(has[kind])
            if kind != CODE and len(rows) < 2:
                continue
            memory.open(tag_s, self._elapsed_s, signals.signal[rows], features[kind][:, rows], slow)
            if kind == CODE:
                lasting = belief.design(self.corrected, rows, noise.LENGTHENING_SIGMA * memory.sigma)
            design, direction = np.zeros((len(rows), 6 + len(belief.mean))), misclosures.direction[:, rows].T
            if kind == CODE:
                design[:, _POSITION], design[:, _LASTING] = direction, lasting
                misclosure = misclosures.code_m[rows] - lasting @ belief.mean[6:]
                jump_m = np.sort(misclosure)[len(rows) // 2] - clock_before_m
            elif kind == RATE:
                design[:, _VELOCITY] = direction
                misclosure = misclosures.rate_m_s[rows] - direction @ belief.mean[3:6]
            else:
                design[:, _POSITION], design[:, _BEFORE] = direction, -direction
                misclosure = (misclosures.phase_m - misclosures.phase_step_m - left_before_m)[rows]
            self.measured[kind] = Measured(memory, rows, design, misclosure)
        step_s = self._elapsed_s - (0.0 if np.isnan(jump_m) else jump_m / SPEED_OF_LIGHT_M_S)
        self._step_s = np.array([max(step_s, motion.SHORTEST_STEP_S)])

    def solve(self) -> Floats:
        """Gives the step from the assumed position."""
        belief, count, position_m = self._belief, 6 + len(self._belief.mean), self.geometry.receiver_m[0]
        velocity_m_s = belief.mean[3:6]
        self._states = np.concatenate([np.zeros(3), velocity_m_s, position_m - belief.mean[:3], velocity_m_s])
        known, self._prior = np.r_[:6, 12:count], np.zeros((count, count))
        self._prior[np.ix_(known, known)] = np.linalg.inv(belief.covariance)
        transition, precision = motion.transitions(self._step_s)[0], motion.precisions(self._step_s, position_m)[0]
        self._agility = belief.agility
        self._solve([], transition, motion.give_way(np.zeros(1), self._agility.level) * precision)
        for number in range(_ROUNDS):
            active = [each for kind, each in self.measured.items() if kind != PHASE or number >= _PHASE_FROM]
            for measured in active:
                measured.weigh(self.step, self.covariance)
            misfit = transition @ (self._states + self.step[:12])
            size = misfit @ precision @ misfit
            if number == 1:  # the round before hardly had a prior, so its misfit is what the measurements say
                self._agility = belief.agility.after(self._elapsed_s, self._lift(transition, precision, misfit), size)
            share = motion.give_way(size, self._agility.level)
            self._solve(active, transition, (share if number else motion.FIRST_SHARE * share) * precision)
        return self.step[_POSITION]

    def stand_still(self) -> None:
        """Solve again, as a step of a stop."""
        self._solve(list(self.measured.values()), *motion.standing())

    def travel(self) -> tuple[Floats, Floats, Floats]:
        """The step from the epoch before, its variance as measured, and its duration, each with one row."""
        rate, phase = (
            self.measured[kind].normal[None, place, place] if kind in self.measured else np.zeros((1, 3, 3))
            for kind, place in ((RATE, _VELOCITY), (PHASE, _POSITION))
        )
        travel_m = self._states[_POSITION] + self.step[_POSITION] - self.step[_BEFORE]
        return travel_m[None], motion.step_variances_m2(rate, phase, self._step_s), self._step_s

    def points_elsewhere(self) -> bool:
        """Whether the ranges by themselves agree well on a place far from the solution."""
        code = self.measured[CODE]
        if len(code.rows) <= FULL_EPOCH + 1 or np.median(code.memory.trust) > noise.OUTLIER_WEIGHT:
            return False
        design = np.column_stack([code.design[:, _POSITION], np.ones(len(code.rows))]) / code.memory.sigma[:, None]
        residual = code.residual(self.step) / code.memory.sigma
        left = residual - design @ np.linalg.lstsq(design, residual)[0]
        return bool(residual @ residual - left @ left > max(_ELSEWHERE_MISFIT, _ELSEWHERE_SHARE * residual @ residual))

    def phases(self) -> Floats:
        """(2, rows): each phase's arc, and what the solution leaves of it."""
        return np.array([self._arc, self._misclosures.phase_m - self.step[_POSITION] @ self._misclosures.direction])

    def update(self) -> None:
        """Make the solution the belief."""
        belief = self._belief
        belief.mean = np.concatenate([self.geometry.receiver_m[0], belief.mean[3:]]) + self.step[6:]
        belief.covariance = (self.covariance[6:, 6:] + self.covariance[6:, 6:].T) / 2
        belief.agility = self._agility
        belief.age(self._elapsed_s)

    def _lift(self, transition: Floats, precision: Floats, misfit: Floats) -> float:
        """The change of the climb rate, over its sigma."""
        up = self.geometry.receiver_m[0] / np.linalg.norm(self.geometry.receiver_m[0])
        climb = up @ transition[3:]
        rate = self.measured.get(RATE)  # shifts that disagree with each other show a reflection instead
        discord = np.mean((rate.residual(self.step) / rate.memory.sigma) ** 2) if rate else 1.0
        variance = max(discord, 1.0) * climb @ self.covariance[:12, :12] @ climb
        variance += 1 / (up @ precision[3:, 3:] @ up)
        return float(up @ misfit[3:] / np.sqrt(variance))

    def _solve(self, measured: list[Measured], transition: Floats, precision: Floats) -> None:
        normal, pull = self._prior.copy(), np.zeros(len(self._prior))
        weighted = transition.T @ precision @ transition
        normal[:12, :12] += weighted
        pull[:12] -= weighted @ self._states
        for each in measured:
            normal += each.normal
            pull += each.pull
        self.covariance = np.linalg.inv(normal)
        self.step = self.covariance @ pull
