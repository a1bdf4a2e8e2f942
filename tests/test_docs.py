import re

import numpy as np
import pytest

from helpers import ROOT, python
from tools.follow_manual import PAGES, command_lines, ends_by_itself, examples, write_own_files

ALL_PAGES = [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"]


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in examples(page, "python")], ids=len
)
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    finished = python(code)
    assert finished.returncode == 0, finished.stderr


def test_the_commands_on_recordings_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_own_files()
    lines = [
        line
        for page in ("recordings", "radios")
        for line in command_lines(ROOT / f"docs/{page}.md")
    ]
    for line in filter(ends_by_itself, lines):
        outcome = command(*line)
        assert (outcome.status, outcome.err) == (0, "")
    assert re.search(r" (40\.0|39\.9)\d\d ", outcome.out)


def test_the_first_try_prints_what_its_page_shows(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs/start.md"
    simulate, estimate = command_lines(page)[:2]
    assert command(*simulate).status == 0
    printed = command(*estimate).out.splitlines()
    header, shown = (line.split() for line in examples(page, "text")[0].splitlines()[:2])
    assert printed[0].split() == header
    found = printed[1].split()
    assert np.array(found[1:6], float) == pytest.approx(np.array(shown[1:6], float), abs=0.3)
    assert found[6:] == shown[6:]


def test_the_contributors_page_names_every_folder_and_only_real_files():
    text, package = (ROOT / "CONTRIBUTING.md").read_text(), ROOT / "python/superdoa"
    for folder in package.glob("*/__init__.py"):
        assert f"`{folder.parent.name}/`" in text
    for name in re.findall(r"`([a-z_/]+\.(?:py|cc|toml))`", text):
        assert (package / name).exists() or (ROOT / name).exists(), name


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r'(?:\]\(|src=")(?!http)([\w./]+)#?([\w-]*)', page.read_text()):
        target = page.parent / name
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower().replace("'", "")
