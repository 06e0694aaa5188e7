"""Dealing the groups out afresh to the independent units, for a permutation test."""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats, Ints, changes
from riskset.hypotheses.groups.risk_sets import FailureTimes, Stays


@dataclass(frozen=True, eq=False)
class Design:
    """The spells in *blocks*: a block is the part of one cluster or subject that is in one group.

    If the groups are dealt `by_spell`, each spell is a block.

    Strata, groups and units are numbered by what they hold. A seed then gives the same
    permutations in any order of the rows, under any labels, and for counts as for repeated rows.
    """

    stays: Stays  # in order of block
    mass: Floats  # per spell
    block: Ints  # per spell
    unit: Ints  # per block, in order
    group: Ints  # per block
    stratum: Ints  # per unit, in order; 0 for all if any unit spans strata
    n_groups: int
    by_spell: bool

    @classmethod
    def of(cls, times: FailureTimes, stays: Stays, by_spell: bool) -> "Design":
        """From a table whose spells are each one subject, or lie in clusters."""
        timeline, spells = times.timeline, times.timeline.table.spells
        assert spells is not None
        cell, size = timeline.table.group[spells.exit_row], timeline.n_groups
        mass = np.ones(len(cell)) if spells.units.scale is None else spells.units.scale
        unit = np.arange(len(cell))
        if spells.units.code is not None:
            unit = np.unique(spells.units.code, return_inverse=True)[1]
        origin = times.first[cell]
        phase = 2**0.5 * (stays.first - origin) + 3**0.5 * (stays.end - origin)
        phase += 5**0.5 * stays.event + 7**0.5 * stays.competing

        def fingerprint(code: Ints) -> Floats:
            return np.asarray(np.bincount(code, mass * (2 + np.sin(phase))), dtype=float)

        group = _ranks(fingerprint(timeline.group[cell]))[timeline.group[cell]]
        phase += 11**0.5 * group
        stratum = np.searchsorted(timeline.strata, cell, side="right") - 1
        stratum = _ranks(fingerprint(stratum))[stratum]
        phase += 13**0.5 * stratum
        home = np.empty(unit.max() + 1, dtype=np.int64)
        home[unit] = stratum
        home *= (home[unit] == stratum).all()
        unit = _ranks(fingerprint(unit), home)[unit]
        if by_spell:
            order = np.lexsort((mass, phase, group, unit))
            blocks = np.arange(len(order)), unit[order], group[order]
        else:
            cells, block = np.unique(unit * size + group, return_inverse=True)
            order = np.argsort(block, kind="stable")
            blocks = block[order], *np.divmod(cells, size)
        return cls(stays.subset(order), mass[order], *blocks, np.sort(home), size, by_spell)

    @property
    def whole(self) -> bool:
        """Whether each unit lies in one group."""
        return len(self.unit) == len(self.stratum)

    def draw(self, replicates: int, rng: np.random.Generator) -> Ints:
        """(replicates, blocks): new groups for the blocks.

        Whole units trade groups within their stratum. If some span groups, units trade their mixes
        of groups `by_spell`, or else each permutes the names of the groups. In every case the
        groups are alike in the permuted data.
        """
        if self.by_spell:
            return self._trade_mixes(replicates, rng)
        if not self.whole:
            names = np.tile(np.arange(self.n_groups), (replicates, len(self.stratum), 1))
            return np.asarray(rng.permuted(names, axis=2)[:, self.unit, self.group])
        if not self.stratum.any():
            return rng.permuted(np.tile(self.group, (replicates, 1)), axis=1)
        keys = self.stratum + rng.random((replicates, len(self.group)))
        return np.asarray(self.group[keys.argsort(axis=1)])

    def _trade_mixes(self, replicates: int, rng: np.random.Generator) -> Ints:
        """Line the units up twice at random, and pass the groups from one line to the other.

        A rare group stays as rare, and about as clustered. Units of one size trade whole mixes.
        """

        def line() -> Ints:
            place = (self.stratum + rng.random((replicates, len(self.stratum)))).argsort(axis=1)
            keys = place[:, self.unit] + rng.random((replicates, len(self.unit)))
            return np.asarray(keys.argsort(axis=1))

        dealt = np.empty((replicates, len(self.group)), dtype=self.group.dtype)
        np.put_along_axis(dealt, line(), self.group[line()], axis=1)
        return dealt

    def by_unit(self, influence: Floats) -> Floats:
        """(..., units): the units' terms, from the influences of the spells."""
        terms = influence * self.mass
        if len(self.stratum) == len(self.mass):
            return terms
        firsts = np.flatnonzero(changes(self.unit[self.block]))
        return np.asarray(np.add.reduceat(terms, firsts, axis=-1))


def _ranks(*keys: Floats | Ints) -> Ints:
    """Each element's place in the order of the last key, then of those before it."""
    return np.argsort(np.lexsort(keys))
