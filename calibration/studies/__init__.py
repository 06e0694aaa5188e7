"""Every study, in the order of the table."""

from calibration.studies import (
    actuarial,
    contrasts,
    curves,
    groups,
    independence,
    net,
    parametric,
    regression,
    systems,
)

STUDIES = tuple(
    study
    for area in (
        curves,
        net,
        systems,
        actuarial,
        groups,
        contrasts,
        independence,
        regression,
        parametric,
    )
    for study in area.STUDIES
)
