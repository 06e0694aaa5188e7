"""What a failure of unknown cause may have been."""

from typing import Any

import numpy as np

from riskset.base.arrays import Bools
from riskset.data.outcomes import Outcomes

MISSING_AT_RANDOM = (
    "Unknown causes are taken as missing at random: the chance that a failure is given such a "
    "label may depend on its time and {}, but not on which candidate struck. The data cannot "
    "show that; incidence_bounds does without it."
)


def candidate_patterns(outcomes: Outcomes) -> Bools:
    """(outcomes, known patterns): which pattern each outcome is, or may be."""
    known = outcomes.known.patterns
    within = [[set(own).issuperset(p) for p in known] for own in outcomes.candidates]
    return np.vstack([np.eye(len(known) + 1, dtype=bool)[:, 1:], *np.array(within, dtype=bool)])


def certain_outcomes(outcomes: Outcomes, cause: Any) -> Bools:
    """The outcomes that involve the cause, whichever of its candidates an unknown one was."""
    certain = outcomes.possible(cause)
    if cause is not None:
        wanted = set(outcomes.codes(cause))
        # Beside a single known cause, an unknown one may be a second that was never named.
        sure = [len(own) > 1 and wanted.issuperset(own) for own in outcomes.candidates]
        certain[len(outcomes.known) :] = sure
    return certain
