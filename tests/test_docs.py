import re
import shlex

import pytest

from helpers import ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize(
    "code", [code for page in PAGES for code in examples(page, "python")], ids=len
)
def test_python_examples_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    finished = python(code)
    assert finished.returncode == 0, finished.stderr


def test_the_commands_on_recordings_run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(examples(ROOT / "docs/radios.md", "sh")).splitlines():
        outcome = command(*shlex.split(line)[1:])
        assert (outcome.status, outcome.err) == (0, "")
    assert re.search(r" (40\.0|39\.9)\d\d ", outcome.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r'(?:\]\(|src=")(?!http)([\w./]+)#?([\w-]*)', page.read_text()):
        target = page.parent / name
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower().replace("'", "")
