"""Least squares in whole steps, within a number of bits.

Shells at different heights look almost alike to a ray, so rounding each term by itself would waste most of the bits.
Terms are rounded one at a time instead, finest first, and those still free make up for each error (Babai's nearest
plane). Many step sizes are tried side by side, and the best that fits is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from firmware_host import spline
from ionocorr.arrays import Floats, Ints
from ionocorr.sets.spline_set import Terms, count_bits, fold, rice_widths, step_sizes, term_bits

_RIDGE = 0.018  # on the finest term
_RIDGE_POWER = 1.5
_WORTH_OF_A_BIT = 0.1155  # in squared steps: the slope of a uniform quantiser's error against its rate, ln(4) / 12
_DEAD_ZONE = 0.1  # in steps: rounding leans toward zero, which is cheaper to send
_TRIALS = 12
_LOG_STEP_SPAN = 1.2  # octaves that one round of trials covers
_LOG_STEPS = np.arange(-14, 5.6, 0.75)  # every useful step, in octaves from one metre of slant error
_MAX_STEP_CODE = (1 << spline.STEP_BITS) - 1
_MAX_STEPS = (1 << 23) - 1


@dataclass(frozen=True)
class Forecast:
    """What rounding is expected to achieve, known before it is done."""

    targets: Floats  # the solution in the whitened coordinates, where each term's worth is its square
    log_step: float
    worth: float  # the mean square that the terms would explain


class Quantiser:
    """For one normal matrix, whose unknowns are several lists of terms end to end.

    `shares` says how the terms in use are expected to divide between the lists, and `required` which lists may not be
    empty.
    """

    def __init__(self, normal: Floats, sizes: Sequence[int], shares: Sequence[float], required: Sequence[bool]) -> None:
        rank = np.concatenate([np.arange(size) / share for size, share in zip(sizes, shares, strict=True)])
        self._order = np.argsort(rank, kind="stable")
        self._lists = np.split(np.argsort(self._order), np.cumsum(sizes)[:-1])
        self._least = np.array(required, int)
        ordered = normal[np.ix_(self._order, self._order)]
        # Large amplitudes cost bits, fine ones most of all: a ridge that rises with frequency stands for that cost.
        ridge = _RIDGE * (np.arange(1, len(rank) + 1) / len(rank)) ** _RIDGE_POWER
        self._factor = cholesky(ordered + np.diag(ridge), check_finite=False)
        self._diagonal = self._factor.diagonal().copy()
        self._feedback = np.ascontiguousarray(self._factor / self._diagonal[:, None])
        self._count_bits = count_bits(np.arange(max(sizes) + 1))
        self._profiles = [_step_profile(self._diagonal[rows]) for rows in self._lists]

    def forecast(self, projected: Floats, bits: int) -> Forecast:
        targets = solve_triangular(self._factor, projected[self._order], trans="T", check_finite=False)
        _, spent, worth = self._plan(targets, _LOG_STEPS)
        log_step = float(np.interp(-bits, -spent, _LOG_STEPS))
        return Forecast(targets, log_step, float(np.interp(log_step, _LOG_STEPS, worth)))

    def round(self, forecast: Forecast, bits: int) -> list[Terms] | None:
        """The lists, in at most `bits` with their counts and codes; None if even the fewest terms take more."""
        best: tuple[float, list[Terms]] | None = None
        centre, direction = forecast.log_step, 0
        while _LOG_STEPS[0] <= centre <= _LOG_STEPS[-1] + _LOG_STEP_SPAN:
            errors, spent, lists = self._try(
                forecast.targets, centre + _LOG_STEP_SPAN * np.linspace(-0.5, 0.5, _TRIALS)
            )
            fits = spent <= bits
            trial = int(np.where(fits, errors, np.inf).argmin())
            if fits[trial] and (best is None or errors[trial] < best[0]):
                terms = [
                    Terms(int(step_codes[trial]), growth_code, steps[: counts[trial], trial])
                    for step_codes, growth_code, steps, counts in lists
                ]
                best = errors[trial], terms
            if not fits.any():
                move = 1  # to coarser steps
            elif spent.max() < 0.98 * bits:
                move = -1  # to finer steps, since every trial has bits to spare
            else:
                break
            if move == -direction:  # those steps have been tried
                break
            centre, direction = centre + move * _LOG_STEP_SPAN, move
        return best[1] if best else None

    def _plan(self, targets: Floats, log_steps: Floats) -> tuple[list[Ints], Floats, Floats]:
        """For each step: how many terms of each list are worth their bits, those bits, and the worth of the terms."""
        steps = 2.0**log_steps
        size = np.abs(targets)[:, None] / steps
        bits = np.log2(2.5 + 6 * size)
        worth = np.maximum(size**2 - 1 / 12, 0)
        counts, spent, total = [], np.zeros(len(steps)), np.zeros(len(steps))
        for rows, least in zip(self._lists, self._least, strict=True):
            running_bits = np.cumsum(bits[rows], axis=0) + self._count_bits[1 : len(rows) + 1, None]
            running_worth = np.cumsum(worth[rows], axis=0)
            profit = running_worth - _WORTH_OF_A_BIT * running_bits
            last = profit.argmax(axis=0), np.arange(len(steps))
            kept = (profit[last] > -_WORTH_OF_A_BIT * self._count_bits[0]) | (least > 0)
            counts.append(kept * (last[0] + 1))
            spent += np.where(kept, running_bits[last], self._count_bits[0])
            total += kept * running_worth[last] * steps**2
        return counts, spent, total

    def _try(self, targets: Floats, log_steps: Floats) -> tuple[Floats, Ints, list[tuple[Ints, int, Ints, Ints]]]:
        """Each trial's squared error and bits, and each list's step codes, growth code, steps and counts."""
        sizes, codes = np.zeros((len(targets), len(log_steps))), []
        for rows, count, (offset, growth) in zip(
            self._lists, self._plan(targets, log_steps)[0], self._profiles, strict=True
        ):
            index = np.arange(len(rows))[:, None]
            codes.append(np.clip(np.rint(4 * log_steps + offset), 0, _MAX_STEP_CODE).astype(int))
            sizes[rows] = step_sizes(codes[-1], growth, index) * (index < count)
        steps = self._nearest_plane(targets, sizes)
        errors = ((self._factor @ (steps * sizes) - targets[:, None]) ** 2).sum(axis=0)
        spent, lists = np.zeros(len(log_steps), int), []
        for rows, least, code, (_, growth) in zip(self._lists, self._least, codes, self._profiles, strict=True):
            count, bits = _measure(steps[rows], least)
            spent += bits
            lists.append((code, growth, steps[rows], count))
        return errors, spent, lists

    def _nearest_plane(self, targets: Floats, sizes: Floats) -> Ints:
        """`sizes` holds each term's step in each trial, and 0 where the term is left out."""
        used = np.flatnonzero(sizes.any(axis=1))
        feedback, free = self._feedback[np.ix_(used, used)], (targets / self._diagonal)[used]
        size = sizes[used]
        inverse = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        amplitudes, lean = np.zeros_like(size), 0.5 - _DEAD_ZONE
        for i in range(len(used) - 1, -1, -1):
            wanted = (free[i] - feedback[i, i:] @ amplitudes[i:]) * inverse[i]
            amplitudes[i] = np.trunc(wanted + np.copysign(lean, wanted)) * size[i]
        steps = np.zeros(sizes.shape, int)
        steps[used] = np.clip(np.rint(amplitudes * inverse), -_MAX_STEPS, _MAX_STEPS)
        return steps


def _step_profile(diagonal: Floats) -> tuple[float, int]:
    """The step code for a unit of error, and the growth code, with which each term adds about the same error."""
    log_index, log_step = np.log2(np.arange(1, len(diagonal) + 1)), -np.log2(diagonal)
    weights = 1 / np.sqrt(np.arange(1, len(diagonal) + 1))
    excess = log_step - np.arange(1 << spline.GROWTH_BITS)[:, None] / 4 * log_index
    offsets = np.average(excess, axis=1, weights=weights)
    growth = int(np.average((excess - offsets[:, None]) ** 2, axis=1, weights=weights).argmin())
    return 4 * (offsets[growth] - np.log2(spline.step_size(0, 0, 0))), growth


def _measure(steps: Ints, least: int) -> tuple[Ints, Ints]:
    """For each column of `steps`: its length without trailing zeros, and its bits."""
    index = np.arange(len(steps))[:, None]
    count = np.maximum(((steps != 0) * (index + 1)).max(axis=0), least)
    longest = count.max()
    folded, widths = fold(steps[:longest]), rice_widths()[:, :longest]
    # The best spread changes little from trial to trial, so only those near the middle trial's are counted.
    middle = len(count) // 2
    spread = int(term_bits(folded[: count[middle], middle], widths[:, : count[middle]]).sum(axis=1).argmin())
    near = widths[max(spread - 1, 0) : spread + 2, :, None]
    return count, count_bits(count) + (term_bits(folded, near) * (index[:longest] < count)).sum(axis=1).min(axis=0)
