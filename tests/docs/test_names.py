import functools
import re

import riskset as rs
from docs.pages import ROOT, read


def test_the_guide_names_calls_and_commands_that_exist(run):
    checked = set()
    for line in read(ROOT / "docs/guide/which-method.md").splitlines():
        if line.startswith("|"):
            checked |= set(re.findall(r"`([^`]+)`", line))
    assert len(checked) > 30
    for text in checked:
        if text.split(".")[0] in rs.__all__:
            assert callable(functools.reduce(getattr, text.split("."), rs))
        else:
            command, *options = text.split()
            ran = run(command, "--help")
            assert ran.code == 0 and all(option in ran.out for option in options), text


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    links = {ROOT / link for link in re.findall(r"\]\(([^):#]+)[#)]", read(ROOT / "README.md"))}
    assert [link for link in links if not link.exists()] == []
    assert set((ROOT / "docs").rglob("*.md")) - links == {ROOT / "docs/index.md"}


def test_the_page_of_data_sets_lists_them_all():
    listed = re.findall(r"^\| `(\w+)`", read(ROOT / "docs/datasets.md"), re.M)
    assert set(listed) == set(rs.datasets.__all__) - {"About", "about"}
