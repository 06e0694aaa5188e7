"""Draw the README's picture: python melanoma_picture.py docs/images/melanoma.png"""

import sys

import riskset as rs

data = rs.datasets.melanoma()
lives = rs.lifetimes(
    time=data["time"] / 365.25,
    event=data["event"].replace({"melanoma": "Death from melanoma", "other": "Other deaths"}),
    by=data["ulcer"].replace({"present": "Ulcerated", "absent": "No ulcer"}),
    unit="years",
)
figure = rs.cumulative_incidence(lives).plot()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "melanoma.png", dpi=150)
