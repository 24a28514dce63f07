"""Running a sampler on a batch of boxes until each converges."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mme.arrays import Array, Results, take
from mme.formats.status import WITHOUT_VALUES, Status, first_fault
from mme.sampling.diagnostics import diagnose
from mme.sampling.fields import SAVED_SUFFIX
from mme.sampling.options import SamplingOptions
from mme.sampling.streams import make_streams

LARGEST_RHAT = 1.01
LEAST_ESS = 400
_BATCH_BYTES = 4 * 2**20
_ENOUGH_KEPT = 4000


@dataclass(frozen=True)
class Sampler:
    """A Markov chain on ``data``, a tuple of arrays that lead with (box), or of named tuples of them."""

    start: Callable[..., Sequence[Array]]
    """``start(*data, streams)`` returns the state: arrays that lead with (box, chain), spread widely."""
    advance: Callable[..., None]
    """``advance(*data, *state, streams, out, warming)`` fills ``out`` (box, chain, draw, quantity).

    It leaves the last state in place, and may tune itself only while ``warming``.
    """
    summarise: Callable[..., Results]
    """``summarise(draws, *data)`` reduces draws (box, draw, quantity), chain after chain, to results.

    A result named ``NAME_draws`` leads with (box, draw), and is split into chains if it is to be saved.
    """
    quantities: int
    monitored: int
    """How many of the quantities, from the first, must converge."""
    warmup: int = 200


def run_chains(
    sampler: Sampler,
    data: Sequence[Any],
    options: SamplingOptions,
    seed: int,
    box_number: Array,
    status: Array | None = None,
) -> Results:
    """The sampler's summaries, with ``rhat``, ``ess`` and ``status``.

    ``rhat_each`` and ``ess_each`` have shape (box, monitored). A box whose ``status`` on the way in
    leaves it without values is not sampled; any other flag stays unless the chains fail.
    """
    boxes = len(box_number)
    given = np.zeros(boxes, "int8") if status is None else status
    usable = np.flatnonzero(~np.isin(given, WITHOUT_VALUES))
    kept = max(options.length * options.chains, 2 * _ENOUGH_KEPT)
    size = max(1, _BATCH_BYTES // (8 * kept * sampler.quantities))
    results: Results = {}

    def place(where: Array, summary: Results) -> None:
        for name, values in summary.items():
            if name not in results:
                results[name] = np.full((boxes, *values.shape[1:]), np.nan)
            results[name][where] = values

    for first in range(0, len(usable), size):
        batch = usable[first : first + size]
        streams = make_streams(seed, box_number[batch], options.chains)
        for finished, summary in _converge(sampler, take(data, batch), streams, options):
            place(batch[finished], summary)
    if not usable.size:
        # Only a summary can tell the shapes of the results.
        nothing = np.full((1, options.chains, options.length, sampler.quantities), np.nan)
        shapes = _summarise(sampler, nothing, take(data, np.zeros(1, int)), options)
        shapes |= dict.fromkeys(("rhat_each", "ess_each"), nothing[:, 0, 0, : sampler.monitored])
        place(usable, {name: values[:0] for name, values in shapes.items()})

    rhat, ess = results["rhat_each"].max(axis=1), results["ess_each"].min(axis=1)
    fault = convergence(rhat, ess)
    final = np.where(np.isin(given, WITHOUT_VALUES) | (fault == Status.OK), given, fault)
    return results | {"rhat": rhat, "ess": ess, "status": final}


def convergence(rhat: Array, ess: Array) -> Array:
    """The status of chains with these diagnostics."""
    converged = (rhat < LARGEST_RHAT) & (ess >= LEAST_ESS)
    return first_fault((np.isnan(rhat), Status.NUMERICAL_FAILURE), (~converged, Status.NOT_CONVERGED))


def _converge(
    sampler: Sampler, data: Sequence[Any], streams: Array, options: SamplingOptions
) -> Iterator[tuple[Array, Results]]:
    """Yield boxes' positions and summaries as they finish.

    The others double their run. Once they hold enough draws they thin as they go, which bounds the memory.
    """
    state = [np.ascontiguousarray(array) for array in sampler.start(*data, streams)]

    def run(length: int, thin: int = 1, *, warming: bool = False) -> Array:
        parts = []
        for part in range(thin):
            out = np.empty((*streams.shape, length, sampler.quantities))
            sampler.advance(*data, *state, streams, out, warming)
            if thin == 1:
                return out
            parts.append(out[:, :, (-1 - part * length) % thin :: thin].copy())
        return np.concatenate(parts, axis=2)

    if sampler.warmup:
        run(sampler.warmup, warming=True)
    draws, thin, position = run(options.length), 1, np.arange(len(streams))
    while True:
        found = diagnose(draws[..., : sampler.monitored])
        status, kept = convergence(found.rhat.max(axis=1), found.ess.min(axis=1)), draws[0, ..., 0].size
        done = (status != Status.NOT_CONVERGED) | (2 * kept * thin > options.cap)
        if done.any():
            summary = _summarise(sampler, draws if done.all() else draws[done], take(data, done), options)
            yield position[done], summary | {"rhat_each": found.rhat[done], "ess_each": found.ess[done]}
        if done.all():
            return
        data, state, streams, draws, position = take((data, state, streams, draws, position), ~done)
        if kept >= _ENOUGH_KEPT:
            draws, thin = draws[:, :, 1::2], 2 * thin
        draws = np.concatenate([draws, run(draws.shape[2], thin)], axis=2)


def _summarise(sampler: Sampler, draws: Array, data: Sequence[Any], options: SamplingOptions) -> Results:
    boxes, chains, length, quantities = draws.shape
    summary = {}
    for name, values in sampler.summarise(draws.reshape(boxes, -1, quantities), *data).items():
        if not name.endswith(SAVED_SUFFIX):
            summary[name] = values
        elif options.save_draws:
            by_chain = values.reshape(boxes, chains, length, *values.shape[2:])
            summary[name] = by_chain[:, :, :: length // options.length]
    return summary
