"""From the bytes of an .inp file to a Network."""

import dataclasses
import hashlib

import numpy as np

from core import cache, jobs, words
from core.network.describe import describe
from core.network.inp import Document, engine_input, read_document
from core.network.inp.engine_input import explain_refusal
from core.network.model import Drawing, Model, Network
from core.network.toolkit import Refused
from core.progress import Progress, silent

PLAUSIBLE_DIAMETERS_M = (0.005, 10.0)
FARTHEST_COORDINATE = 1e15
OPENING = "Reading the model"


def open_network(data: bytes, name: str = "network", progress: Progress = silent) -> Network:
    """Read an EPANET input file. Raises InputError, with every faulty line, when it cannot be read."""
    digest = hashlib.sha256(data).hexdigest()
    network = cache.results.remember(("network", digest), lambda: _open(data, digest, progress))
    return dataclasses.replace(network, name=name)


def _open(data: bytes, digest: str, progress: Progress) -> Network:
    progress(0.0, OPENING)
    document = read_document(data)
    given = engine_input(document)
    try:
        model = jobs.run_isolated(describe, given, message=OPENING, progress=progress)
    except Refused as refusal:
        raise explain_refusal(document, given, refusal.args[0]) from None
    return Network(
        **vars(model),
        name="",
        title="\n".join(document.title[:3]),
        source=data,
        digest=digest,
        drawing=_drawing(document, model),
        repairs=document.repairs,
        cautions=(*document.cautions, *_placeholder_diameters(model)),
        forbids_backflow=document.forbids_backflow,
        engine_input=given,
    )


def _drawing(document: Document, model: Model) -> Drawing:
    def points(section: str, index: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
        lines = document.lines(section)
        owners = np.array([index[line.fields[0]] for line in lines], dtype=np.int64)
        xy = np.array([line.fields[1:3] for line in lines], dtype=float).reshape(-1, 2)
        usable = (np.abs(xy) < FARTHEST_COORDINATE).all(axis=1)
        return owners[usable], xy[usable]

    xy = np.full((len(model.nodes), 2), np.nan)
    nodes, xy_given = points("COORDINATES", model.nodes.index)
    xy[nodes] = xy_given
    links, vertices = points("VERTICES", model.links.index)
    order = np.argsort(links, kind="stable")
    return Drawing(xy, np.searchsorted(links[order], np.arange(len(model.links) + 1)), vertices[order])


def _placeholder_diameters(model: Model) -> list[str]:
    links, (least, most) = model.links, PLAUSIBLE_DIAMETERS_M
    odd = np.flatnonzero(links.is_pipe & ((links.diameter_m < least) | (links.diameter_m >= most)))
    if not len(odd):
        return []
    return [
        f"The diameter looks like a placeholder in {words.count(len(odd), 'pipe')}, being under {least * 1000:g} mm or "
        f"{most:g} m and over ({words.listing(links.names(odd))}). Pressures and travel times that depend on them "
        "are not real."
    ]
