"""The manual's examples run, its links resolve, and its table of keys is the schema's."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from scenarios.reference import key_tables
from tests.command_line import command
from tests.networks import CASES

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"[#%] ([\w./-]+\.\w+)\n")


def runnable(page):
    return [
        block
        for block in BLOCK.findall(page.read_text(encoding="utf-8"))
        if block[0] in ("python", "console") or FILE_NAME.match(block[1])
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    """A block that starts with a file's name is that file. The others run, in order."""
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in runnable(page):
        if named := FILE_NAME.match(text):
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(text[named.end() :], encoding="utf-8")
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        else:
            for line in re.findall(r"^\$ market-sim (.*)", text, re.MULTILINE):
                finished = command(*shlex.split(line, comments=True))
                assert finished.status == 0, f"{line}\n{finished.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target, heading in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def test_the_table_of_keys_is_current():
    """To renew it: python -m scenarios.reference > docs/keys.md"""
    assert (ROOT / "docs/keys.md").read_text(encoding="utf-8") == key_tables()
