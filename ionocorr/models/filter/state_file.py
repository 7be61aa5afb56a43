"""The filter's state as a file, so that a later run goes on exactly where this one stopped.

docs/background/methods.md gives the layout. It holds its own prior and modes, so it does not depend on this release's.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, astuple, replace
from typing import Any

import numpy as np

from ionocorr.errors import InputError
from ionocorr.formats.products.biases import CodeBiases
from ionocorr.models.background import Background
from ionocorr.models.filter.bias_states import BiasStates
from ionocorr.models.filter.field import Field
from ionocorr.models.filter.kalman import Filter
from ionocorr.models.filter.layers import Basis, Grid, Layer
from ionocorr.models.filter.level import Level
from ionocorr.models.filter.prior import Prior
from ionocorr.models.filter.remainder import Remainder, RunningMeans
from ionocorr.models.filter.timeline import State
from ionocorr.models.filter.tracker import Tracker
from ionocorr.models.filter.weights import Weights
from ionocorr.observe.rays import Station

VERSION = 2
_TITLE = b"ionocorr filter state "
_BACKGROUNDS = {"none": "--method bspline", "fitted": "--method assimilate with F10.7 fitted to the observations"}


def state_bytes(tracker: Tracker, recent: Sequence[State] = ()) -> bytes:
    """`recent` are the last states that the tracker gave; a run with a lead needs them for its first sets."""
    if tracker.step is None:
        raise InputError("there is no filter state to save, as there were no observations")
    recent = recent or [tracker.state()]
    fields = list({id(one): one for one in (tracker.layers, *(state.field for state in recent))}.values())
    content = {
        "step": tracker.step,
        "background": _kind_of(tracker.background),
        "prior": asdict(tracker.prior),
        "stations": [astuple(station) for station in tracker.stations.values()],
        "joined": tracker.joined,
        "biases": list(tracker.biases.index),
        "given_pairs": sorted(tracker.biases.given_pairs),
        "weights": vars(tracker.weights),
        "level": vars(tracker.level),
        "arc_means": tracker.arc_means.arcs,
        "columns": tracker.kalman.columns,
        "covariance": tracker.kalman.covariance,
        "fields": [
            {
                "sites_deg": one.sites_deg,
                "flux": one.flux,
                "bases": [{"grid": asdict(b.grid), "modes": b.modes, "duals": b.duals} for b in one.bases],
            }
            | ({} if one.prior == tracker.prior else {"prior": asdict(one.prior)})  # from before an upgrade
            for one in fields
        ],
        "recent": [
            {
                name: getattr(state, name)
                for name in ("step", "columns", "scales", "fine_tecu", "lifted_tecu", "first_step")
            }
            | {"field": [id(one) for one in fields].index(id(state.field))}
            | {"remainder": state.remainder and vars(state.remainder)}
            for state in recent
        ],
    }
    arrays = bytearray()

    def place(array: np.ndarray) -> dict[str, Any]:
        stored = array.astype(array.dtype.newbyteorder("<"))
        entry = {"at": len(arrays), "type": stored.dtype.str, "shape": stored.shape}
        arrays.extend(stored.tobytes())
        return entry

    body = json.dumps(content, default=place).encode() + b"\n" + arrays
    return _TITLE + b"%d %08x\n" % (VERSION, zlib.crc32(body)) + body


def read_content(data: bytes, name: str) -> dict[str, Any]:
    """The file's JSON, with its arrays put in place."""
    title, _, body = data.partition(b"\n")
    if not title.startswith(_TITLE):
        raise InputError("is not a filter state; `ionocorr fit --save-state` writes one", name)
    version, _, check = title[len(_TITLE) :].partition(b" ")
    if version.isdigit() and int(version) > VERSION:
        raise InputError(f"is a filter state of version {int(version)}; this release reads up to {VERSION}", name)
    if check != b"%08x" % zlib.crc32(body):
        raise InputError("is damaged or cut off: its checksum does not match", name)
    text, _, arrays = body.partition(b"\n")

    def fill(entry: dict[str, Any]) -> Any:
        if entry.keys() != {"at", "type", "shape"}:
            return entry
        flat = np.frombuffer(arrays, entry["type"], int(np.prod(entry["shape"])), entry["at"])
        return flat.reshape(entry["shape"]).copy()

    return json.loads(text, object_hook=fill)


def read_state(
    data: bytes, name: str, background: Background | None = None, given: CodeBiases | None = None
) -> tuple[Tracker, list[State]]:
    """The tracker and its recent states. `background` must be of the kind that the state was made with."""
    content = read_content(data, name)
    if content["background"] != _kind_of(background):
        made = _BACKGROUNDS.get(content["background"], "--method assimilate with a given F10.7 or background")
        raise InputError(f"was saved by {made}; resume it with the same", name)
    fields = [_field({"prior": content["prior"]} | one, background) for one in content["fields"]]
    tracker = Tracker(fields[0].prior, background, given)
    tracker.level, tracker.arc_means = Level(**content.get("level", {})), RunningMeans(content.get("arc_means", {}))
    tracker.step, tracker.layers, tracker.weights = content["step"], fields[0], Weights(**content["weights"])
    tracker.stations = {row[0]: Station(*row) for row in content["stations"]}
    tracker.joined = content["joined"]
    index = {tuple(key): number for number, key in enumerate(content["biases"])}
    tracker.biases = BiasStates(index, set(content["given_pairs"]))
    tracker.kalman = Filter(fields[0].dynamics, content["columns"], content["covariance"])
    recent = [_state(state, fields) for state in content["recent"]]
    tracker.remainder, tracker.first_step = recent[-1].remainder, recent[-1].first_step
    return tracker, recent


def _field(stored: dict[str, Any], background: Background | None) -> Field:
    layers = tuple(
        Layer(**one | {"traits": tuple(one.get("traits", Layer.traits))}) for one in stored["prior"]["layers"]
    )
    prior = Prior(**stored["prior"] | {"layers": layers})
    bases, flux = tuple(map(_basis, layers, stored["bases"])), tuple(stored.get("flux", Field.flux))
    return Field(prior, stored["sites_deg"], bases, background, flux)


def _state(stored: dict[str, Any], fields: list[Field]) -> State:
    remainder = Remainder(**stored["remainder"]) if stored.get("remainder") else None
    return replace(State(**stored), field=fields[stored["field"]], remainder=remainder)


def _basis(layer: Layer, stored: dict[str, Any]) -> Basis:
    grid = Grid(**stored["grid"] | {"cells": tuple(stored["grid"]["cells"])})
    return Basis(layer, grid, stored["modes"], stored["duals"])


def _kind_of(background: Background | None) -> str:
    if background is None:
        return "none"
    return "given" if background.high is None else "fitted"
