"""What only a look at a file's values can tell."""

from dataclasses import replace
from typing import Any

import numpy as np

from mme.arrays import Array
from mme.preprocess.files.netcdf import attribute
from mme.preprocess.read.holdings import Field, Holding
from mme.preprocess.read.plausibility import attempt, sample_of
from mme.preprocess.read.reader import Reader
from mme.preprocess.time.axis import Stamps
from mme.preprocess.time.restamping import closing_steps, hours_of

_SAMPLED_STEPS = 12
_SAMPLED_BOXES = 2**17
_BLOCK_VALUES = 2**22


def _spread(holding: Holding) -> Array:
    """Spans from all over the file. Seven apart, or 7 plus a multiple of 12, months show every season."""
    spans = holding.steps.spans
    count = min(_SAMPLED_STEPS, len(spans))
    return spans[:: max(1, (len(spans) // count - 7) // 12 * 12 + 7)][:count]


def _has_values(reader: Reader, index: int) -> bool:
    return not np.isnan(reader.read(np.array([index]))).all()


def with_sample(holding: Holding, reader: Reader) -> Holding:
    """Look at the first step, and at more only if that leaves a doubt: one month can be very dry."""
    spans, blocks, meaning = _spread(holding), [], holding.meaning
    for number, span in enumerate(spans):
        # A few days at a few places say little about rain.
        steps = min(int(span["count"]), _SAMPLED_BOXES // reader.step_values + 1)
        block = reader.read(span["index"] + np.arange(steps)).ravel()
        blocks.append(block[:: block.size // _SAMPLED_BOXES // 2 * 2 + 1] if number else block)
        if number in (0, len(spans) - 1):
            sample = sample_of(np.concatenate(blocks), meaning.kind)
            if sample and number and holding.sample is None:
                sample = replace(sample, late=True)
            holding = replace(holding, sample=sample)
            telling = sample and sample.high != 0 and (meaning.units != "%" or sample.high > 1.5)
            if (
                telling
                and meaning.accumulation not in ("either", "averaged")
                and isinstance(attempt(holding), Holding)
            ):
                break
    return holding


def range_is_stale(holding: Holding, reader: Reader) -> bool:
    """Whether no value meets the valid range, which was then left behind by a change of units."""
    if reader.packing.valid is None or any(_has_values(reader, span["index"]) for span in _spread(holding)):
        return False
    unranged = Reader(reader.source, replace(reader.field, ranged=False))
    values = np.concatenate([unranged.read(span["index"][None]).ravel() for span in _spread(holding)])
    values = values[~np.isnan(values)]
    # Steps that hold nothing but one mark of missing data say nothing against it.
    return bool(values.size) and bool(values.min() < values.max() or values.size <= _SAMPLED_STEPS)


def without_padding(holding: Holding, reader: Reader) -> Holding | None:
    """Drop the empty steps at each end, as where experiments share one time axis. None if all are empty."""
    spans = holding.steps.spans

    def filled(span: int) -> bool:
        return _has_values(reader, spans["index"][span] + spans["count"][span] // 2)

    def edge(outside: int, inside: int) -> int:
        if filled(outside):
            return outside
        while abs(inside - outside) > 1:
            middle = (inside + outside) // 2
            inside, outside = (middle, outside) if filled(middle) else (inside, middle)
        return inside

    probes = np.unique(np.linspace(0, len(spans) - 1, 64).astype(int)).tolist()
    first = next(filter(filled, probes), None)
    if first is None:
        return None
    last = next(filter(filled, reversed(probes)))
    before, after = (
        probes[min(max(probes.index(at) + way, 0), len(probes) - 1)] for at, way in ((first, -1), (last, 1))
    )
    return replace(
        holding, steps=replace(holding.steps, spans=spans[edge(before, first) : edge(after, last) + 1])
    )


def with_ecmwf_interval(holding: Holding, reader: Reader, stamps: Stamps, dataset: Any) -> Holding:
    """Find over what time rain fell: since a forecast began, as in ERA5-Land, or in ERA5's last hour."""
    count = min(len(stamps.at), max(9, min(2000, _BLOCK_VALUES // reader.step_values)))
    blocks = np.array_split(np.arange(count), min(count, count * reader.step_values // _BLOCK_VALUES + 1))
    thinned = [
        reader.read(block).reshape(len(block), -1)[:, :: reader.step_values // _SAMPLED_BOXES + 1].copy()
        for block in blocks
    ]
    changes = np.nan_to_num(np.diff(np.concatenate(thinned), axis=0))
    hours = hours_of(stamps)[:count]
    for period in (24, 12):
        # A total ends on a multiple of the period, and the step after that begins the next.
        within = changes[np.diff((hours - 1) % period) > 0]
        rises, falls = within[within > 0], -within[within < 0]
        said = period == 24 and not changes.any() and "land" in holding.path.lower().rpartition("/")[2]
        if said or (rises.size >= 8 and falls.sum() < 0.01 * rises.sum()):
            steps = closing_steps(stamps, period)
            if steps.spans.size:
                return replace(holding, steps=steps, meaning=replace(holding.meaning, accumulation="step"))
            return replace(holding, meaning=replace(holding.meaning, accumulation="unfinished"))
    of_ensemble = "enda" in attribute(dataset, "history") or len(dataset.dimensions.get("number", "")) > 1
    interval = "3 hours" if of_ensemble or attribute(reader.source, "GRIB_dataType") == "em" else "hour"
    return replace(holding, meaning=replace(holding.meaning, accumulation=interval))


def with_open_water(holding: Holding, reader: Reader, field: Field) -> Field:
    """Some models leave sea ice missing where there is none. Note the boxes that ever have it."""
    masks = []
    for index in np.union1d(_spread(holding)["index"], holding.steps.spans["index"][-12:]):
        values = reader.read(index[None])[0]
        if (values == 0).any():
            return field
        masks.append(np.isfinite(values))
    sea = np.any(masks, axis=0)
    if moving := bool((np.array(masks) != sea).any()):
        steps = np.arange(reader.sizes[str(field.time_dim)])
        for block in np.array_split(
            steps, min(len(steps), len(steps) * reader.step_values // _BLOCK_VALUES + 1)
        ):
            sea |= np.isfinite(reader.read(block)).any(axis=0)
    return replace(field, sea=np.packbits(sea).tobytes(), open_water=moving)
