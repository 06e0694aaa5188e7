"""Reading a report back, as its reader would."""

from html.parser import HTMLParser

import numpy as np

import riskset as rs


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.text, self.headings, self.rows, self.recipe, self.open = "", [], [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.open.append(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        while self.open.pop() != tag:
            pass

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ") * ("style" not in self.open)
        self.recipe += data * ("code" in self.open)
        self.headings += [data] * ("h2" in self.open)
        if {"td", "th"} & set(self.open):
            self.rows[-1][-1] += data


def melanoma(**options):
    return rs.lifetimes(rs.datasets.melanoma(), time="time", event="event", **options)


def simulated(n, causes=2, groups=0, **changes):
    rng = np.random.default_rng(0)
    columns = {"time": rng.exponential(5, n), "event": rng.integers(0, causes + 1, n)}
    return rs.lifetimes(**columns | ({"by": np.arange(n) % groups} if groups else {}) | changes)
