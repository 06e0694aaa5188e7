"""A small study that the tests save in many ways, and how they read it back."""

import warnings

import riskset as rs

HEADER = ("time", "event", "site")
ROWS = [
    (12.5, "wear", "Zürich"),
    (1340.25, "censored", "Zürich"),
    (7.0, "shock", "São Paulo"),
    (88.75, "wear", "São Paulo"),
    (2100.5, "censored", "Zürich"),
    (30.0, "shock", "Zürich"),
]


def text(sep=",", end="\n", number=str, header=HEADER):
    lines = [sep.join(header), *(sep.join([number(time), *labels]) for time, *labels in ROWS)]
    return end.join(lines) + end


def save(folder, content, name="study.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def noting(function, *arguments, **options):
    """The function's result, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rs.RisksetWarning)
        result = function(*arguments, **options)
    return result, [str(warning.message) for warning in caught]


def rows_of(lives):
    """Time, outcome and group of each row, under the user's labels."""
    outcomes = ["censored", *lives.outcomes.pattern_labels]
    groups = [0] * len(lives.rows) if lives.rows.group is None else lives.rows.group
    return [
        (time, outcomes[outcome], lives.groups[group])
        for time, outcome, group in zip(lives.rows.time, lives.rows.outcome, groups, strict=True)
    ]


def read_study(path, **options):
    """The study's rows from a file, and the warnings."""

    def read():
        table = rs.read_table(path, **options)
        return rows_of(rs.lifetimes(table, time="time", event="event", by="site"))

    return noting(read)


def read_column(folder, cells, reading, sep=",", **options):
    """Cells saved as column x and read back by a method of `Table`, and the warnings."""
    lines = [f"id{sep}x", *(f'{row}{sep}"{cell}"' for row, cell in enumerate(cells))]
    table = rs.read_table(save(folder, "\n".join(lines)), first_line=2, **options)
    values, notes = noting(getattr(table, reading), "x")
    return values.to_list(), notes
