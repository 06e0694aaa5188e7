"""Running a study in chunks, each with a seed of its own, so that any process may take any."""

import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

import riskset as rs
from calibration.samples import Sampler
from calibration.scenarios import Scenario
from calibration.study import Check, Scores, Study
from calibration.verdicts import Cell

CHUNK = 500
_MOST_ROWS = 200_000
_LARGE, _LARGE_REPLICATES = 2_000, 2_000
_MOST_DOUBLINGS = 2
_WARNING_SAMPLES = 40

Chunk = tuple[Study, Scenario, int, int]  # ends with the seed and the chunk's number
Tally = dict[Check, tuple[int, int]]  # samples with an answer, and errors among them
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


def run(study: Study, seed: int = 0, mapper: Mapper = map) -> list[Cell]:
    """Every cell of a study. A scenario too near the bar to call has its replicates doubled."""
    cells: dict[tuple[Check, Scenario], Cell] = {}
    numbers = {one: range(-(-_replicates(study, one) // CHUNK)) for one in study.scenarios}
    for _ in range(1 + _MOST_DOUBLINGS):
        chunks = [(study, one, seed, number) for one, own in numbers.items() for number in own]
        for (_, scenario, _, _), tally in zip(chunks, mapper(_tally, chunks), strict=True):
            for check, (defined, errors) in tally.items():
                cell = cells.setdefault((check, scenario), Cell(check, scenario))
                cell.replicates += CHUNK
                cell.defined += defined
                cell.errors += errors
        # A study that takes a call for each sample is too slow to double where it meets the bar.
        near = {
            cell.scenario
            for cell in cells.values()
            if cell.too_near_to_call and (study.grouped or cell.missed)
        }
        numbers = {
            one: range(own.stop, 2 * own.stop) for one, own in numbers.items() if one in near
        }

    loose = [cell for cell in cells.values() if cell.missed and cell.check.warning]
    chunks = [(study, one, seed, 0) for one in dict.fromkeys(cell.scenario for cell in loose)]
    for (_, scenario, _, _), warned in zip(chunks, mapper(_warned, chunks), strict=True):
        for cell in loose:
            if cell.scenario == scenario:
                cell.warned = warned[cell.check] / _WARNING_SAMPLES
    return list(cells.values())


def _replicates(study: Study, scenario: Scenario) -> int:
    """Costly cells start with fewer: large samples, and small ones that take a call each."""
    if not scenario.judged and not study.grouped:
        return CHUNK
    return min(study.replicates, _LARGE_REPLICATES) if scenario.n >= _LARGE else study.replicates


def _sampler(chunk: Chunk, replicates: int) -> Sampler:
    study, scenario, seed, number = chunk
    rng = np.random.default_rng([seed, zlib.crc32(f"{study.name} {scenario}".encode()), number])
    return Sampler(scenario, rng, replicates)


def _scores(study: Study, sampler: Sampler) -> Scores:
    try:
        yield from study.score(sampler)
    except rs.InputError:
        # A small sample may lack a cause altogether. Its remaining checks count as null.
        if sampler.scenario.judged or sampler.replicates > 1:
            raise


def _tally(chunk: Chunk) -> Tally:
    study, scenario, _, _ = chunk
    most = min(CHUNK, _MOST_ROWS // scenario.n) if study.grouped else 1
    together = next(size for size in range(most, 0, -1) if CHUNK % size == 0)
    sampler = _sampler(chunk, together)
    scores: dict[Check, list[Any]] = {}
    with warnings.catch_warnings(action="ignore", category=rs.RisksetWarning):
        for _ in range(CHUNK // together):
            for check, errors in _scores(study, sampler):
                if len(errors) != together:
                    raise ValueError(f"{check.label}: {len(errors)} scores for {together} samples")
                scores.setdefault(check, []).append(errors)
    joined = {check: np.concatenate(parts) for check, parts in scores.items()}
    return {
        check: (int(np.isfinite(errors).sum()), int(np.nansum(errors)))
        for check, errors in joined.items()
    }


def _warned(chunk: Chunk) -> Counter[Check]:
    """How many single samples draw each check's warning. Among many, one would be enough to."""
    study, sampler = chunk[0], _sampler(chunk, 1)
    warned = Counter[Check]()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(_WARNING_SAMPLES):
            caught.clear()
            for check, _errors in _scores(study, sampler):
                if words := check.warning:
                    warned[check] += any(words in str(one.message) for one in caught)
    return warned
