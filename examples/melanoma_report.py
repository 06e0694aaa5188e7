"""Write the report on the Odense melanoma data: python melanoma_report.py melanoma.html"""

import sys

import riskset as rs

path = sys.argv[1] if len(sys.argv) > 1 else "melanoma.html"

# A column named for its unit lets the report say "days".
data = rs.datasets.melanoma().rename({"time": "days"})
lives = rs.lifetimes(data, time="days", event="event", by="ulcer")
report = rs.html_report(
    lives,
    path,
    times=[365, 1826, 3652],
    title="Death after surgery for melanoma, by ulceration",
)
print(report)
print(f"\nWrote {path}. Open it in a browser.")
