"""Which stations leave a fit together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ionocorr.errors import InputError
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.sightlines import distances
from ionocorr.observe.rays import Station

DEFAULT_FOLDS = 6
_SAME_SITE_KM = 5.0  # receivers this close see one ionosphere, so the one would give the other away


@dataclass(frozen=True)
class Fold:
    """One fit, and the stations at which it is scored."""

    nearest_km: Mapping[str, float]  # by scored station: to the closest that is fitted
    fitted: frozenset[str]
    sites: int  # how many the scored stations stand at


def plan_folds(network: Mapping[str, Station], scored: Sequence[str], most: int) -> list[Fold]:
    """At most `most` folds, with each of `scored` in one. If that many will do, each site has its own."""
    names = sorted(network)
    places_km = np.array([earth_fixed(network[name].lat_deg, network[name].lon_deg) for name in names]) / 1e3
    apart_km = distances(places_km, places_km)
    sites = _sites(apart_km, np.flatnonzero(np.isin(names, scored)))
    firsts = [site[0] for site in sites]
    fold_of, folds = _spread(apart_km[np.ix_(firsts, firsts)], most), []
    for number in dict.fromkeys(fold_of.tolist()):
        own = [sites[site] for site in np.flatnonzero(fold_of == number)]
        members = np.concatenate(own)
        fitted = np.flatnonzero(apart_km[members].min(axis=0) > _SAME_SITE_KM)
        if not len(fitted) and len(own) > 1:
            raise InputError("one fold would leave out every station: ask for more folds, or score only some stations")
        if not len(fitted):
            raise InputError("validation needs stations at two sites or more: one to leave out, and the rest to fit")
        nearest_km = {names[member]: float(apart_km[member, fitted].min()) for member in members}
        folds.append(Fold(nearest_km, frozenset(names[other] for other in fitted), len(own)))
    return folds


def _sites(apart_km: np.ndarray, stations: np.ndarray) -> list[np.ndarray]:
    """Each is a station and those around it. Sites are not chained, or a dense network would be a single one."""
    sites = []
    while len(stations):
        near = apart_km[stations[0], stations] <= _SAME_SITE_KM
        sites.append(stations[near])
        stations = stations[~near]
    return sites


def _spread(apart_km: np.ndarray, count: int) -> np.ndarray:
    """Each site's fold. The most crowded sites choose first, and each joins the fold that is farthest from it."""
    neighbour_km = np.where(np.eye(len(apart_km), dtype=bool), np.inf, apart_km).min(axis=1)
    to_fold_km = np.full((min(count, len(apart_km)), len(apart_km)), np.inf)
    fold_of = np.zeros(len(apart_km), int)
    for site in np.argsort(neighbour_km, kind="stable"):
        fold_of[site] = fold = to_fold_km[:, site].argmax()
        to_fold_km[fold] = np.minimum(to_fold_km[fold], apart_km[site])
    return fold_of
