"""Identification of the model by least squares.

A sample holds the travel `m` that each wheel has made in a window of a few steps.

**The team's dead time, lag and stretch.** Each pair `(D, τ)` of a grid predicts a travel `p` for
the same window, and has the cost `J = Σ (m - ρ p)² = Σ m² - 2 ρ Σ m p + ρ² Σ p²`. So three sums are
all that is kept, and the best `ρ` has a closed form. The estimate is the mean of the posterior over
the grid. A sample that surprises the model makes it forget the earlier ones.

**Each wheel's gain** is `Σ m sign(p) / Σ |p|`, its measured travel over the predicted one. With
these equal weights, the noise of a pose cancels between the two windows that share it. The
ratio is drawn towards the team's `ρ` while the travel is short, and `g` is that ratio over `ρ`.

**Each robot's top speed** is the steady speed at which a wheel stays, though it is asked for more.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array, row_dot
from ..arena import MAX_RIM_SPEED, TIME_STEP
from .model import LONGEST_DELAY, LONGEST_LAG, Commands, Model, integrate_step_response

# The grid, in steps of `TIME_STEP`.
DELAYS = [*np.arange(0, 14, 0.5), *range(14, LONGEST_DELAY + 1)]
LAGS = [0, 0.4, 0.7, 1, 1.3, 1.6, 2, 2.4, 2.8, 3.2, 3.6, 4, 4.5, 5, 5.5, 6, 7, 8, LONGEST_LAG]
TAPS = LONGEST_DELAY + 4 * LONGEST_LAG  # the length of each pair's impulse response
STRETCHES = 0.3, 8.0  # the range of ρ

# Standard deviations of the priors.
FIRST_TIME_SPREAD, TIME_SPREAD = 0.26, 0.07  # s, of D + τ and of τ: before a measurement, and after
STRETCH_SPREAD = 0.3
PRIOR_TERMS = 8  # the weight of the prior on the variance

# A sample's usual error has three parts: the poses' noise, a share of the travel, and timing.
LEAST_NOISE, TRAVEL_ERROR, TIMING_ERROR = 0.001, 0.03, TIME_STEP / 2  # m, a share, and s
SURPRISE = 4.0  # times the usual squared error; beyond that, earlier samples are forgotten
LEAST_KEPT = 0.4  # the share of their weight that earlier samples keep after the worst surprise
SIGNIFICANCE = 5.0  # standard deviations by which a measurement must stand out from the noise

# A parameter counts as measured once its standard deviation is below these.
MEASURED_LEAD, MEASURED_STRETCH = 0.02, 0.04  # s, and a share
UNEXPLAINED = 0.15  # of `Σ m²`, beyond the noise; a fit that leaves more is no measurement

PRIOR_TRAVEL = 0.07  # m of a wheel's travel that weigh as much as the prior on its gain
MEASURED_TRAVEL, KEPT_TRAVEL = 0.2, 3.0  # m after which its gain is reported, and that are kept
WHEEL_GAIN_RANGE = 0.85, 1.05  # a ρ in this range is put down to the wheels, and not to the clock
LARGEST_GAIN_ERROR = 0.15  # a wheel that is off by a larger share is at its top speed, or held
STEADY = 0.03  # m/s; a wheel whose speed changes less from one sample to the next is steady
LEAST_TOP_SPEED, FULL_SPEED = 0.06, 0.175  # m/s; a slower robot is stuck, and a faster not weak


class Sample(NamedTuple):
    """What the wheels did in the window that has just ended."""

    commands: Commands
    duration: float  # s
    travel: Array  # (N, 2) m as measured; NaN for a robot whose poses cannot be used
    noise: float  # m, the standard deviation of a measured coordinate


class Wheels(NamedTuple):
    """What has been measured of each robot's wheels. What has not been measured is NaN."""

    gains: Array  # (N, 2) the left and the right wheel's speed over its command
    top_speeds: Array  # (N,) m/s


@dataclass(frozen=True)
class Fit:
    """The identified model, and the sums from which the next sample goes on.

    Attributes:
        lead_spread: the standard deviation of `D + τ` in s, or 0 for robots that answer at once.
        is_measured: the samples have ruled out all responses that are far from the model's.
        is_explained: the model accounts for nearly all of the recent motion.
        variance: the variance in m² of the error in one wheel's travel.
        team_sums: (4, G) `Σ m²`, `Σ m p`, `Σ p²` and the number of terms, for each pair `(D, τ)`.
        wheel_sums: (2, N, 2) `Σ m sign(p)` and `Σ |p|`, in m.
        last_speeds: (2, N, 2) the measured and the modelled wheel speeds of the last sample.
        fastest: (N,) m/s, the highest steady speed that each robot has shown.
    """

    model: Model
    is_measured: bool
    team_sums: Array
    wheel_sums: Array
    last_speeds: Array
    fastest: Array
    lead_spread: float = 0.0
    is_explained: bool = True
    variance: float = 0.0

    @classmethod
    def begin(cls, robots: int, known: Model | None = None) -> "Fit":
        """Return a fit without samples, which may begin from a model that was measured before."""
        model = known or Model()
        gains, top_speeds = np.ones((robots, 2)), np.ones((robots, 1))
        model = model._replace(gains=model.gains * gains, top_speeds=model.top_speeds * top_speeds)
        team_sums, wheel_sums = np.zeros((4, len(DELAYS) * len(LAGS))), np.zeros((2, robots, 2))
        fastest = np.nan_to_num(np.ravel(model.top_speeds), posinf=0.0)
        return cls(model, known is not None, team_sums, wheel_sums, wheel_sums * np.nan, fastest)

    @property
    def is_weak(self) -> Array:
        """Whether each robot (N,) has been found to fall short of the full speed."""
        return np.isfinite(np.ravel(self.model.top_speeds))

    @property
    def wheels(self) -> Wheels:
        """The gains and the top speeds, as far as the commands have excited them."""
        is_excited = self.wheel_sums[1] > MEASURED_TRAVEL
        gains = np.where(is_excited, self.model.gains, np.nan)
        top_speeds = np.where(self.fastest >= FULL_SPEED, MAX_RIM_SPEED, np.nan)
        return Wheels(gains, np.where(self.is_weak, self.fastest, top_speeds))


def add_sample(fit: Fit, sample: Sample) -> Fit:
    model, noise_variance = fit.model, 2 * max(sample.noise, LEAST_NOISE) ** 2
    # Row `j` is the travel that was commanded for the window `j` steps earlier. The times
    # alternate between the windows' beginnings and ends, so every other interval is a window.
    ends = -TIME_STEP * np.arange(TAPS)
    without_delay = model._replace(delay=0.0, lag=0.0, stretch=1.0)
    times = np.column_stack([ends - sample.duration, ends]).ravel()
    commanded = without_delay.find_travel(sample.commands, times)[::2]

    # Commands that only answer the noise are correlated with it, and would bias the fit.
    largest = np.abs(commanded[: LONGEST_DELAY + 1]).max(axis=(0, 2))
    is_used = (largest > SIGNIFICANCE * sample.noise + LEAST_NOISE) & ~np.isnan(sample.travel[:, 0])
    if not is_used.any():
        return replace(fit, last_speeds=fit.last_speeds * np.nan)
    measured = np.where(is_used[:, None], sample.travel, 0.0)
    commanded = commanded * is_used[:, None]

    shares = _find_impulse_response(model.delay, model.lag)
    modelled = model.stretch * np.tensordot(shares, commanded, 1)
    speed_change = np.tensordot(shares[1:], np.diff(commanded, axis=0), 1) / TIME_STEP
    variances = noise_variance + (TIMING_ERROR * model.stretch * speed_change) ** 2
    usual = variances + (TRAVEL_ERROR * modelled) ** 2
    surprise = np.sum((measured - modelled) ** 2) / usual[is_used].sum()
    kept = max(SURPRISE / max(surprise, SURPRISE), LEAST_KEPT)

    team_sums = kept * fit.team_sums + _sum_over_team(
        commanded[:, is_used], measured[is_used], model
    )
    fit = replace(fit, team_sums=team_sums, wheel_sums=kept * fit.wheel_sums)
    if fit.is_measured:
        predicted = modelled / model.gains  # as if each gain were 1
        fit = _fit_top_speeds(fit, sample.travel, predicted, sample.duration)
        fit = _add_to_wheel_sums(fit, measured, predicted, np.sqrt(variances))
    fit = _fit_model(fit, sample.noise)
    # Travel that was predicted with another `D + τ` is off by the speed times the difference.
    still_valid = np.exp(-abs(fit.model.lead - model.lead) / MEASURED_LEAD)
    return replace(fit, wheel_sums=still_valid * fit.wheel_sums)


def _sum_over_team(commanded: Array, measured: Array, model: Model) -> Array:
    """Return one sample's terms (4, G) of `Fit.team_sums`."""
    # What all the gains have in common is left for ρ to explain.
    relative = commanded.reshape(TAPS, -1) / np.mean(model.gains)
    m, p = measured.ravel(), _make_grid().impulse_responses @ relative
    return np.array(np.broadcast_arrays(m @ m, p @ m, row_dot(p, p), len(m)))


def _fit_top_speeds(fit: Fit, measured: Array, predicted: Array, duration: float) -> Fit:
    """Return the fit with the top speeds that this travel (N, 2) and the last sample's show."""
    model = fit.model
    speeds = np.array([measured, predicted]) / (model.stretch * duration)
    is_steady = (np.abs(speeds - fit.last_speeds) < STEADY).all(axis=0)
    speed, asked = np.where(is_steady, np.abs(speeds + fit.last_speeds) / 2, 0.0).max(axis=2)
    error = np.sqrt(fit.variance) / (2 * model.stretch * duration)
    falls_short = (speed > LEAST_TOP_SPEED) & (speed + error < (1 - LARGEST_GAIN_ERROR) * asked)
    was_weak = fit.is_weak
    # A weak robot's higher speed counts by half, so that noise raises its limit only a little.
    shown = np.where(was_weak, (fit.fastest + speed) / 2, speed)
    fastest = np.where(falls_short, speed, np.maximum(fit.fastest, shown))
    is_weak = (falls_short | was_weak) & (fastest < FULL_SPEED)
    return replace(
        fit,
        model=model._replace(top_speeds=np.where(is_weak, fastest, np.inf)[:, None]),
        wheel_sums=fit.wheel_sums * ~falls_short[:, None],  # else the limit reads as a low gain
        last_speeds=speeds,
        fastest=fastest,
    )


def _add_to_wheel_sums(fit: Fit, measured: Array, predicted: Array, errors: Array) -> Fit:
    """Return the fit with this travel (N, 2) in the sums of the wheels that are below their top."""
    is_used = np.abs(measured - predicted) < LARGEST_GAIN_ERROR * np.abs(predicted) + 3 * errors
    is_used &= ~(np.abs(fit.last_speeds[1]) > 0.9 * fit.model.top_speeds)
    p = predicted / fit.model.stretch
    sign = is_used * p / (np.abs(p) + LEAST_NOISE)  # soft, since a wheel at rest adds only noise
    sums = fit.wheel_sums + sign * np.array([measured, p])
    return replace(fit, wheel_sums=sums / np.maximum(sums[1] / KEPT_TRAVEL, 1))


def _fit_model(fit: Fit, noise: float) -> Fit:
    """Return the fit with the model that its sums give, for poses with this noise in metres."""
    grid, last, (mm, mp, pp, count) = _make_grid(), fit.model, fit.team_sums
    prior, spread = (last, TIME_SPREAD) if fit.is_measured else (Model(), FIRST_TIME_SPREAD)
    prior_stretch = prior.stretch * np.mean(prior.gains)

    # While there are few terms, their variance leans on a few made-up ones of the least noise.
    least = np.min(mm - mp**2 / (pp + TINY)) + PRIOR_TERMS * 2 * LEAST_NOISE**2
    variance = max(least / (count[0] + PRIOR_TERMS), 2 * noise**2)
    weight = variance / STRETCH_SPREAD**2
    stretches = ((mp + weight * prior_stretch) / (pp + weight)).clip(*STRETCHES)
    costs = mm - 2 * stretches * mp + stretches**2 * pp
    # This is -2 log of the posterior, up to a constant.
    scores = costs / variance + ((stretches - prior_stretch) / STRETCH_SPREAD) ** 2
    scores += ((grid.leads - prior.lead) ** 2 + (grid.lags - prior.lag) ** 2) / spread**2
    posterior = np.exp((scores.min() - scores) / 2)
    posterior /= posterior.sum()
    lead, lag, stretch = (float(posterior @ each) for each in (grid.leads, grid.lags, stretches))
    lead_spread = float(np.sqrt(posterior @ (grid.leads - lead) ** 2))
    stretch_spread = np.sqrt(posterior @ ((stretches - stretch) ** 2 + variance / (pp + weight)))
    is_explained = bool(
        posterior @ costs <= UNEXPLAINED * mm[0] + 4 * count[0] * max(noise, LEAST_NOISE) ** 2
    )
    is_certain = lead_spread < MEASURED_LEAD and stretch_spread < MEASURED_STRETCH * stretch

    measured, predicted = fit.wheel_sums
    prior_weight = PRIOR_TRAVEL**2
    own_stretches = (measured * predicted + stretch * prior_weight) / (predicted**2 + prior_weight)
    # Noise must not change the commands of robots that answer at once, who are the grid's pair 0.
    # Before a measurement that pair is scored with ρ = 1, or a tiny ρ would excuse a late start.
    instant_score = scores[0] if fit.is_measured else (mm[0] - 2 * mp[0] + pp[0]) / variance
    may_be_instant = not last.lead and instant_score < scores.min() + SIGNIFICANCE**2
    if may_be_instant or lead < TIME_STEP / 2:
        lead = lag = lead_spread = 0.0
    if WHEEL_GAIN_RANGE[0] < stretch < WHEEL_GAIN_RANGE[1] or abs(stretch - 1) < 3 * stretch_spread:
        stretch = 1.0
    gains = (own_stretches / stretch).clip(1 - LARGEST_GAIN_ERROR, 1 + LARGEST_GAIN_ERROR)
    is_measured = fit.is_measured or bool(is_certain and is_explained)
    model = Model(lead - lag, lag, stretch, gains if is_measured else last.gains, last.top_speeds)
    return replace(
        fit,
        model=model,
        lead_spread=lead_spread,
        is_measured=is_measured,
        is_explained=is_explained,
        variance=float(variance),
    )


def _find_impulse_response(delay: float, lag: float) -> Array:
    """Return the share (TAPS,) that the commands of `j` steps ago have in a wheel's travel now."""
    ramp = integrate_step_response(TIME_STEP * np.arange(-1, TAPS + 1) - delay, lag)
    shares = np.diff(ramp, 2) / TIME_STEP
    return shares / shares.sum()


class Grid(NamedTuple):
    """The G pairs of a dead time and a lag, with one row of each array for each pair."""

    leads: Array  # s, D + τ
    lags: Array  # s
    impulse_responses: Array


@cache
def _make_grid() -> Grid:
    delays, lags = TIME_STEP * np.array(list(itertools.product(DELAYS, LAGS))).T
    return Grid(delays + lags, lags, np.array(list(map(_find_impulse_response, delays, lags))))
