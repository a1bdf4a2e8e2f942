"""One transmitter's final position, and how far off it may be."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtri

from .geodesy import Point
from .mixture import FURTHEST_M, Account, stepped
from .search import FEW_VOTES, Solution
from .sites import Bearings, position_variance

_CHI_SQUARED_95 = -2 * math.log(0.05)
_LEAST_STD_DEG = 0.5  # std_deg knows only the noise, and no array is aligned better than this
_FULL_VOTE_SHARE = 0.2  # of a site's bearings; fewer may be strays that happen to fit
_STRETCHES = (8, 32)  # a route is cut into so many parts, to see errors that last
_UNLIKELY = 0.02  # the chance below which their misses count as more than noise
_LEAST_FIRMNESS = 0.25  # a small sample can make it seem to vanish
_LEAST_SPREAD = 0.85  # bearings that agree better than std_deg says may still share an error
_CALM = 0.5  # of the stated variance; chance seldom makes many bearings scatter less
_HARMONICS = (0, 1, 2, 3)  # a small array's error goes through so many cycles in a full turn
_ARRAY_STD_DEG = 1.5  # a small array's own errors; a larger std_deg may be mere caution
_HEADING_STD_DEG = 3.0
# A constant error is allowed for in part from the first of these, in standard errors, and
# in full from the second. To assume one always would blur every ellipse.
_HEADING_HINTED, _HEADING_SHOWN = 1.3, 2.8
_LONGEST_AXIS = 0.75  # of the distance; beyond it the bearings may as well be parallel
_BETTER_THAN_PARALLEL = 8.0  # in log-likelihood


class Ellipse(NamedTuple):
    centre: Point
    major_m: float
    minor_m: float
    orientation_deg: float


def ellipse_of(bearings: Bearings, solution: Solution, index: int) -> Ellipse | None:
    """At 95 %. None if the bearings tell the transmitter's direction, but not its distance."""
    account, point = solution.account, solution.mixture.points[index]
    at_site = bearings.by_site(account.belongs[index])
    at_site = np.maximum(at_site, _FULL_VOTE_SHARE * bearings.by_site(1.0))
    votes = np.minimum(1, bearings.most_votes / at_site)[bearings.site]
    members = votes * account.belongs[index]
    distance = float(np.average(account.metres[index], weights=members))
    is_many = members.sum() > FEW_VOTES
    if distance > FURTHEST_M or (is_many and _may_be_parallel(bearings, solution, index)):
        return None

    pull = votes * account.pull[index]
    stated = np.maximum(bearings.std_deg, _LEAST_STD_DEG) ** 2
    stated = stated + position_variance(account.metres[index])
    trust = pull / account.variance[index] ** 2
    variance = stated + _excess_scatter(bearings, account.miss[index], stated, trust)
    weight = pull / variance
    (miss,), (metres,) = bearings.misses([point])
    for _ in range(3):
        point = stepped(bearings, point, weight, miss, metres)
        (miss,), (metres,) = bearings.misses([point])

    slopes = bearings.horizons.slopes(point)
    kept = _efficiency(account, index, votes, variance) if is_many else 1.0
    information = kept * (slopes.T * weight) @ slopes
    if np.linalg.eigvalsh(information)[0] < _CHI_SQUARED_95 / distance**2:
        return None
    covariance = np.linalg.inv(information)
    if is_many:
        heading = _HeadingError.fitted(slopes, kept * weight, miss, covariance)
        widening = _widening(bearings, members, weight, heading.miss_without, unknowns=3)
        shift, added = heading.effect(widening)
        lasting = _lasting_variance(bearings, miss, account.belongs[index])
        added = added + lasting * _per_lasting_variance(bearings, slopes, weight)
        point, covariance = point.moved(*shift), widening * covariance + added
    else:
        covariance = covariance * _widening(bearings, members, weight, miss, unknowns=2)

    variances, axes = np.linalg.eigh(covariance)
    minor, major = np.sqrt(_CHI_SQUARED_95 * variances).tolist()
    if major > _LONGEST_AXIS * distance:
        return None
    return Ellipse(point, major, minor, math.degrees(math.atan2(*axes[:, 1])) % 180 % 180)


def _efficiency(account: Account, index: int, votes: np.ndarray, variance: np.ndarray) -> float:
    """What doubt over which bearings belong leaves of the information, by Huber's sandwich."""
    pull = account.pull[index]
    firmness = max(votes @ account.firmness[index], _LEAST_FIRMNESS * votes @ pull)
    spread = votes @ ((pull * account.miss[index]) ** 2 / variance) / firmness
    return float(firmness / (votes @ pull) / max(spread, _LEAST_SPREAD))


def _may_be_parallel(bearings: Bearings, solution: Solution, index: int) -> bool:
    """On a drive straight at it, a point by the road's end fits too, and seems sharp."""
    mixture, account = solution.mixture, solution.account
    furthest = np.argmax(account.metres[index] * (account.belongs[index] > 0.5))
    station = Point(bearings.latitude[furthest], bearings.longitude[furthest])
    direction = bearings.bearing_deg[furthest] - account.miss[index, furthest]
    points = list(mixture.points)
    points[index] = station.towards(direction, min(30 * account.metres[index, furthest], 5e6))
    far = replace(mixture, points=tuple(points)).account(bearings)
    return account.likelihood - far.likelihood < _BETTER_THAN_PARALLEL


def _excess_scatter(
    bearings: Bearings, miss: np.ndarray, stated: np.ndarray, trust: np.ndarray
) -> float:
    """The variance that the bearings show beyond the stated one."""
    seen = np.average(miss**2, weights=trust)
    at_site = bearings.by_site(trust)
    site_miss = bearings.by_site(trust * miss) / (at_site + 1e-300)
    between = np.average(site_miss**2, weights=at_site)
    sites = at_site.sum() ** 2 / np.sum(at_site**2)
    seen += between * 2 / max(sites - 2, 1)  # what the position's two unknowns have absorbed
    return max(0.0, float(seen - np.average(stated, weights=trust)))


def _lasting_variance(bearings: Bearings, miss: np.ndarray, belongs: np.ndarray) -> float:
    """What `std_deg` states, but a moving station's scatter does not show, is its array's error."""
    rows = np.flatnonzero((belongs > 0.5) & (bearings.most_votes > 1)[bearings.site])
    rows = rows[np.argsort(bearings.site[rows], kind="stable")]
    steps = np.diff(miss[rows])[np.diff(bearings.site[rows]) == 0]
    if len(steps) <= FEW_VOTES:
        return 0.0
    # Medians, since some strays happen to fit.
    seen = np.median(steps**2) / (2 * chdtri(1, 0.5))
    stated = np.median(bearings.std_deg[rows] ** 2)
    return float(min(stated - seen, _ARRAY_STD_DEG**2)) if seen < _CALM * stated else 0.0


def _per_lasting_variance(bearings: Bearings, slopes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The position's covariance, from an error of 1° RMS that changes slowly with the bearing."""
    shifts = np.linalg.solve((slopes.T * weight) @ slopes, slopes.T * weight)
    waves = shifts @ np.exp(1j * np.outer(np.radians(bearings.bearing_deg), _HARMONICS))
    return (waves @ waves.conj().T).real / len(_HARMONICS)


class _HeadingError(NamedTuple):
    """A turn that all bearings share. Only the part that no other position explains is seen."""

    turn_deg: float
    information: float
    shift_per_deg: np.ndarray  # of the position, in metres east and north
    miss_without: np.ndarray

    @classmethod
    def fitted(
        cls, slopes: np.ndarray, weight: np.ndarray, miss: np.ndarray, covariance: np.ndarray
    ) -> "_HeadingError":
        shift_per_deg = -covariance @ (slopes.T @ weight)
        seen = 1 + slopes @ shift_per_deg
        information = float(weight @ seen**2) + 1e-12
        turn = float(weight @ (seen * miss)) / information
        return cls(turn, information, shift_per_deg, miss - turn * seen)

    def effect(self, widening: float) -> tuple[np.ndarray, np.ndarray]:
        """The position's correction, and what to add to its covariance."""
        information = self.information / widening
        clarity = abs(self.turn_deg) * math.sqrt(information)
        belief = float(np.interp(clarity, (_HEADING_HINTED, _HEADING_SHOWN), (0, 1)))
        variance = 1 / (information + _HEADING_STD_DEG**-2)
        turn = self.turn_deg * information * variance
        doubt = belief * variance + belief * (1 - belief) * turn**2
        added = doubt * np.outer(self.shift_per_deg, self.shift_per_deg)
        return belief * turn * self.shift_per_deg, added


def _widening(
    bearings: Bearings, members: np.ndarray, weight: np.ndarray, miss: np.ndarray, unknowns: int
) -> float:
    """The factor on the covariance, if whole sites or stretches miss by more than they should."""
    factor = 1.0
    stretches = [_stretches(bearings, parts) for parts in _STRETCHES if parts < bearings.sites]
    for group in bearings.site, *stretches:
        freedom = np.minimum(1, np.bincount(group, members)).sum() - unknowns
        if freedom < 0.5:
            continue
        totals = np.bincount(group, weight) + 1e-300
        chi_squared = np.sum(np.bincount(group, weight * miss) ** 2 / totals)
        if chdtrc(freedom, chi_squared) < _UNLIKELY:
            # The scale is then itself an estimate, so Fisher's F takes the place of chi-squared.
            caution = 2 * fdtri(2, max(freedom, 3), 0.95) / _CHI_SQUARED_95
            factor = max(factor, caution * chi_squared / freedom)
    return factor


def _stretches(bearings: Bearings, parts: int) -> np.ndarray:
    """Each row's part, from halving the sites along their longest side again and again."""
    sums = [bearings.by_site(axis) for axis in bearings.horizons.origin.T]
    centres = np.stack(sums, axis=1) / bearings.by_site(1.0)[:, None]
    groups = [np.arange(bearings.sites)]
    while len(groups) < parts:
        sites = groups.pop(0)
        along = centres[sites, np.argmax(np.ptp(centres[sites], axis=0))]
        groups += np.array_split(sites[np.argsort(along)], 2)
    part = np.empty(bearings.sites, int)
    for number, sites in enumerate(groups):
        part[sites] = number
    return part[bearings.site]
