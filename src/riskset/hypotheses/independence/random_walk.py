"""The chance that a walk of fair steps of ±1 reaches a height."""

import numpy as np
import scipy

from riskset.base.arrays import Floats, Ints, group_of_rows, group_sum, starts_of_groups

# With more looks than this, looking after every step changes a p-value of 0.05 by about 0.002.
MOST_LOOKS = 1_000
_LEAST_RESOLVED = 1e-10  # by Fourier transforms
_BATCH_CELLS = 1 << 22


def ends_at_least(height: Floats, steps: Floats) -> Floats:
    """P(S ≥ height) after so many steps."""
    ups = np.ceil((steps + height) / 2)
    inside = scipy.special.betainc(np.maximum(ups, 1), np.maximum(steps - ups + 1, 1), 0.5)
    return np.where(ups > steps, 0.0, np.where(ups < 1, 1.0, inside))


def reaches(height: Floats, sizes: Floats, starts: Ints, either_side: bool) -> Floats:
    """Per group, the chance of being at `height` or beyond at the end of any block of steps."""
    steps = group_sum(sizes, starts)
    chance = _by_reflection(np.maximum(height, 1), steps, either_side)
    tied = (np.maximum.reduceat(sizes, starts[:-1]) > 1) & (np.diff(starts) <= MOST_LOOKS)
    groups = np.flatnonzero(tied & (height > 0) & (chance > _LEAST_RESOLVED))
    # A walk that sinks four standard deviations does not come back.
    depth = height if either_side else np.ceil(np.minimum(steps + 1, 4 * np.sqrt(steps) + 10))
    longest = np.maximum.reduceat(sizes, starts[:-1])
    reach = np.maximum(height, depth) + np.minimum(longest, 9 * np.sqrt(longest))
    widths = 2 ** np.ceil(np.log2(2 * reach[groups] + 2)).astype(np.int64)
    for width in np.unique(widths).tolist():
        alike = groups[widths == width]
        for batch in np.array_split(alike, min(len(alike), len(alike) * width // _BATCH_CELLS + 1)):
            above, below = _absorbed(batch, height, depth, sizes, starts, width)
            chance[batch] = above + below * either_side
    return np.where(height > 0, np.clip(chance, 0.0, 1.0), 1.0)


def _by_reflection(height: Floats, steps: Floats, either_side: bool) -> Floats:
    """Looking after every step: P(max S ≥ h) = P(S ≥ h) + P(S > h).

    For either side it is twice the alternating sum of that at h, 3h, 5h and so on.
    """
    terms = 5 * np.sqrt(steps) // height + 1 if either_side else np.ones(len(steps))
    starts = starts_of_groups(terms)
    group = group_of_rows(starts)
    term = np.arange(len(group)) - starts[group]
    level, length = (2 * term + 1) * height[group], steps[group]
    one_side = ends_at_least(level, length) + ends_at_least(level + 1, length)
    return (1 + either_side) * group_sum((-1.0) ** term * one_side, starts)


def _absorbed(
    groups: Ints, height: Floats, depth: Floats, sizes: Floats, starts: Ints, width: int
) -> Floats:
    """(2, groups): the chances of first being seen at or above `height`, and at or below −`depth`.

    A block of s steps multiplies the characteristic function of the position by cos(θ)^s.
    """
    position, cosine = np.fft.fftfreq(width, 1 / width), np.cos(2 * np.pi * np.fft.rfftfreq(width))
    outside = np.array([position >= height[groups, None], position <= -depth[groups, None]])
    law, absorbed = np.tile(1.0 * (position == 0), (len(groups), 1)), np.zeros((2, len(groups)))
    looks = np.diff(starts)[groups]
    for look in range(looks.max()):
        live = np.flatnonzero(looks > look)
        block = sizes[starts[groups[live]] + look]
        moved = np.fft.irfft(np.fft.rfft(law[live]) * cosine ** block[:, None])
        absorbed[:, live] += (moved * outside[:, live]).sum(axis=-1)
        law[live] = moved * ~outside[:, live].any(axis=0)
    return absorbed
