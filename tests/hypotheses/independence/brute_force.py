"""The statistics counted from the kernels as the papers print them."""

import itertools
import math

import numpy as np


def _first_kind(t, d, i, j, k, m, own):
    if not (d[i] == d[j] == d[k] == own and d[m] != own):
        return 0
    return int(t[k] > t[j] > t[m] > t[i]) - int(t[m] > t[j] > t[k] > t[i])


def _second_kind(t, d, i, j, k, m, own):
    if not (d[i] == d[k] == own and d[j] == d[m] != own):
        return 0
    agree = t[k] > t[j] > t[m] > t[i] or t[k] > t[i] > t[m] > t[j]
    return int(agree) - int(t[m] > t[j] > t[k] > t[i] or t[m] > t[i] > t[k] > t[j])


def _kernels(word):
    """Uk, U1, U2, U1*, U2*, U3 and U3* for causes in strict order of time."""
    n = len(word)
    forwards, backwards = range(n), range(n, 0, -1)
    pairs = list(itertools.combinations(word, 2))
    orders = list(itertools.permutations(range(n), 4))

    def quartic(kernel, time, own):
        return sum(kernel(time, word, *order, own) for order in orders) / math.comb(n, 4)

    return [
        np.mean([late - early for early, late in pairs]),
        quartic(_first_kind, forwards, 1),
        quartic(_second_kind, forwards, 1),
        quartic(_first_kind, backwards, 0),
        quartic(_second_kind, backwards, 0),
        np.mean([late for _, late in pairs]),
        np.mean([1 - early for early, _ in pairs]),
    ]


_OF_FOUR = {word: np.array(_kernels(word)) for word in itertools.product((0, 1), repeat=4)}


def time_cause_statistics(time, own):
    """The mean of the kernels over every four failures and every order that their ties allow."""
    values = []
    for four in itertools.combinations(zip(time, map(int, own), strict=True), 4):
        orders = [
            tuple(cause for _, cause in order)
            for order in itertools.permutations(four)
            if all(a[0] <= b[0] for a, b in itertools.pairwise(order))
        ]
        values.append(sum(_OF_FOUR[order] for order in orders) / len(orders))
    return np.mean(values, axis=0)


def definite_order(time, failed):
    """Birnbaum's (126): 1 where the row's life is known to be the longer, −1 the shorter."""
    time, failed = np.asarray(time), np.asarray(failed, dtype=bool)
    tied = (time[:, None] == time) & ~failed[:, None]
    longer = ((time[:, None] > time) | tied) & failed
    return longer.astype(int) - longer.T
