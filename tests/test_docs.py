"""The docs' snippets, run in the order in which a reader meets them."""

import re
import shlex
from pathlib import Path

import pytest

import distcpm
from distcpm.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.filterwarnings("error::distcpm.ModelWarning")
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_a_page_can_be_followed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, variables, ran = (ROOT / page).read_text(), {}, 0
    for block in re.finditer(r"^```(\w+)\n(.*?)^```", text, re.M | re.S):
        language, code = block.groups()
        if language == "toml":
            Path(re.findall(r"`(\w+\.toml)`", text[: block.start()])[-1]).write_text(code)
        elif language == "python":
            exec(code, variables)
            ran += 1
        else:
            for command in re.findall(r"^distcpm (.*)", code, re.M):
                assert main(shlex.split(command, comments=True)) == 0, command
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_public_names_and_pages_are_listed():
    manual, readme = (ROOT / "docs/python.md").read_text(), (ROOT / "README.md").read_text()
    assert [name for name in distcpm.__all__ if f"`{name}" not in manual] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
