"""Least-squares identification of the response, over a grid of dead times and lags.

A sample is the way `m` that a robot made over about 8 steps, and the ways `c_j` that it was told to
make over the same span, `j` steps earlier. A candidate with the impulse response `g` has the cost

    J = Σ (m - ρ g·c)² = Σ m² - 2 ρ g·(Σ c m) + ρ² gᵀ (Σ c cᵀ) g

So the sums are all that is kept, and the best `ρ` has a closed form. There are two sets: one of all
samples, and one that forgets. If the second tells another story, the response has changed.
"""

import copy
import itertools
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, row_dot
from .response import INSTANT, LONGEST_DELAY, LONGEST_LAG, TAPS, Model, impulse_response

DELAYS = [*np.arange(0, 14, 0.5), *range(14, LONGEST_DELAY + 1)]  # steps
LAGS = [0, 0.4, 0.7, 1, 1.3, 1.6, 2, 2.4, 2.8, 3.2, 3.6, 4, 4.5, 5, 5.5, 6, 7, 8, LONGEST_LAG]
GAINS = 0.3, 8.0  # the range of ρ

FORGETTING, AFTER_A_SURPRISE = 0.85, 0.4  # what each sample leaves of the recent sums
BATCH = 16  # samples between two searches at most, while the model explains them
SURPRISE = 4.0  # times the usual squared residual; a sample beyond that starts a search
WHEEL_ERROR = 0.03  # of a way; a residual of that size is usual, whatever the noise
ADAPTATION = 0.05  # of the usual residual, for each sample
FIRST_VARIANCE = 8e-6  # m²; stands for a few residuals of 1.4 mm, until there are real ones
SIGNIFICANT = 25.0  # variances by which `J` must fall: 5 standard deviations
BETTER = 0.7  # and the share of `J` that may be left, since residuals are not independent
UNEXPLAINED = 0.15  # of `Σ m²`, beyond the noise; a fit that leaves more is bad
PLAUSIBLE = 9.0  # variances above the least `J`, within which a candidate is not ruled out
KNOWN_LEAD, KNOWN_GAIN = 2.0, 0.15  # steps, and a share; the spread of those once it is known
WEAK = 0.8  # a lower `ρ` with no delay is more likely a late start
SAME_GAIN = 0.05  # a `ρ` this near 1 is the wheels' own error


class Prior(NamedTuple):
    """What is believed without samples, with its standard deviations."""

    model: Model
    steps: float
    gain: float


VAGUE = Prior(INSTANT, 8.0, 0.3)


def near(model: Model) -> Prior:
    return Prior(model, 2.0, 0.3)


class Sums(NamedTuple):
    products: Array  # (TAPS + 1, TAPS + 1) of the vectors `(c, m)`
    size: float


class Search(NamedTuple):
    model: Model
    cost: float
    variance: float  # m², of one residual
    is_good: bool
    is_certain: bool


NO_SUMS = Sums(np.zeros((TAPS + 1, TAPS + 1)), 0.0)


class Estimate:
    """The response so far. It is never changed; `with_sample` returns another.

    Attributes:
        model: the best fit; or while that is bad, the last that was known.
        is_measured: there has been a good fit.
        is_known: the samples rule out all that is far from it, and it still fits.
        is_bad: no candidate explains the samples.
        variance: of a sample's residual.
    """

    def __init__(self, prior: Prior = VAGUE, is_known: bool = False) -> None:
        self._prior, self.model, self._last_known = prior, prior.model, prior.model
        self.is_known = self.is_measured = is_known
        self.is_bad, self.variance = False, 0.0
        self._all = self._recent = NO_SUMS
        self._waiting: tuple[Array, ...] = ()
        self._samples = self._surprises = 0  # in all the sums; and of the last ones in a row
        self._usual = 1.0  # the squared residual, over what noise and the wheels explain

    @property
    def is_calm(self) -> bool:
        """It is known from enough samples, and the last held no surprise."""
        return self.is_known and self._samples >= BATCH and not self._surprises

    def with_sample(self, commanded: Array, measured: Array, noise: float) -> "Estimate":
        """`commanded` is (TAPS, K), newest last, and `measured` (K,). `noise` is a pose's, in m."""
        new, sample = copy.copy(self), np.concatenate([commanded, measured[None]])
        least_variance = 2 * noise**2
        residuals = _residual_weights(self.model) @ sample
        explained = len(measured) * (least_variance + FIRST_VARIANCE / 8)
        ratio = residuals @ residuals / (explained + WHEEL_ERROR**2 * (measured @ measured))
        is_surprising = ratio > SURPRISE * self._usual and bool(self._surprises or self.is_known)
        new._surprises = (self._surprises + 1) * is_surprising
        new._usual += ADAPTATION * (min(max(ratio, 1), SURPRISE * self._usual) - self._usual)
        new._waiting, new._samples = (*self._waiting, sample), self._samples + 1
        if is_surprising or not self.is_known or len(new._waiting) >= min(BATCH, new._samples / 3):
            new._add_waiting(AFTER_A_SURPRISE if is_surprising else FORGETTING)
            new._search(least_variance)
        return new

    def _add_waiting(self, last_forgetting: float) -> None:
        samples, count = np.concatenate(self._waiting, axis=1), len(self._waiting)
        kept = np.append(last_forgetting * FORGETTING ** np.arange(count)[::-1], 1.0)
        weights = kept[1:].repeat([each.shape[1] for each in self._waiting])
        self._all = Sums(self._all.products + samples @ samples.T, self._all.size + len(weights))
        self._recent = Sums(
            kept[0] * self._recent.products + (samples * weights) @ samples.T,
            kept[0] * self._recent.size + weights.sum(),
        )
        self._waiting = ()

    def _search(self, least_variance: float) -> None:
        found, was_known = _best(self._all, self._prior, least_variance), self.is_known
        lately = _cost(self._recent, found.model)
        least = self._recent.size * least_variance + FIRST_VARIANCE
        if BETTER * lately > least:  # otherwise nothing can beat it
            recent = _best(self._recent, near(self.model), least_variance)
            if recent.is_good and _beats(recent.cost, lately, recent.variance):
                found, lately, was_known = recent, recent.cost, False
                self._all, self._prior, self._samples = self._recent, near(self.model), 0
        self.is_bad = not _explains(lately, self._recent, least_variance)
        fits = found.is_good and not self.is_bad
        self.is_known = fits and self._surprises < 2 and (was_known or found.is_certain)
        if fits:
            self.model, self.variance, self.is_measured = found.model, found.variance, True
        if self.is_known:
            self._last_known = self.model
        elif self.is_bad:
            self.model = self._last_known


def _best(sums: Sums, prior: Prior, least_variance: float) -> Search:
    delays, lags, leads, shares = _grid()
    products, mm = sums.products, sums.products[-1, -1]
    cm, cc = shares @ products[-1, :-1], row_dot(shares @ products[:-1, :-1], shares)
    least = max((mm - cm**2 / (cc + TINY)).min(), 0.0)
    variance = max((least + FIRST_VARIANCE) / (sums.size + 1), least_variance)

    weight = variance / prior.gain**2
    gains = ((cm + weight * prior.model.gain) / (cc + weight)).clip(*GAINS)
    costs = mm - 2 * gains * cm + gains**2 * cc
    departure = (leads - prior.model.lead) ** 2 + (lags - prior.model.lag) ** 2
    total = costs + weight * (gains - prior.model.gain) ** 2 + variance * departure / prior.steps**2
    best = int(total.argmin())
    plausible = total <= total[best] + PLAUSIBLE * variance
    gain_spread = np.ptp(gains[plausible]) + 3 * np.sqrt(variance / (cc[best] + weight))
    is_certain = np.ptp(leads[plausible]) <= KNOWN_LEAD and gain_spread <= KNOWN_GAIN * gains[best]

    # Noise must not change the commands of robots that answer at once. They are candidate 0.
    if prior.model.lead < 1 and gains[0] > WEAK and not _beats(costs[best], costs[0], variance):
        best = 0
        delay = lag = 0.0
        gain = float(gains[0])
    else:  # the mean of the posterior, which lies between the candidates
        posterior = np.exp((total[best] - total) / (2 * variance))
        delay, lag, gain = (
            float(each @ posterior / posterior.sum()) for each in (delays, lags, gains)
        )
    if abs(gain - 1) < SAME_GAIN or (
        prior.model.gain == 1 and (gain - 1) ** 2 * cc[best] < SIGNIFICANT * variance
    ):
        gain = 1.0
    model = Model(round(delay, 1), round(lag, 1), gain)
    is_good = _explains(costs[best], sums, least_variance)
    return Search(model, float(costs[best]), float(variance), is_good, bool(is_certain))


def _explains(cost: float, sums: Sums, least_variance: float) -> bool:
    return bool(cost <= UNEXPLAINED * sums.products[-1, -1] + 2 * sums.size * least_variance)


def _beats(cost: float, other: float, variance: float) -> bool:
    return bool(cost < BETTER * other and other - cost > SIGNIFICANT * variance)


def _cost(sums: Sums, model: Model) -> float:
    weights = _residual_weights(model)
    return float(weights @ sums.products @ weights)


@lru_cache(maxsize=8)
def _residual_weights(model: Model) -> Array:
    return np.append(-model.gain * impulse_response(model.delay, model.lag), 1.0)


@lru_cache(maxsize=1)
def _grid() -> tuple[Array, Array, Array, Array]:
    """Each candidate's dead time, lag, lead and impulse response."""
    delays, lags = np.array(list(itertools.product(DELAYS, LAGS))).T
    shares = np.array(list(map(impulse_response, delays, lags)))
    return delays, lags, shares @ np.arange(TAPS)[::-1], shares
