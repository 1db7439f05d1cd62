"""Runs every Python block of the README and the manual, each page as one program."""

import doctest
import re
import shlex
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_programs_run(page):
    scope = {}
    for block in blocks(page, "python"):
        for module in re.findall(r"^import (jax|torch)$", block, re.MULTILINE):
            pytest.importorskip(module)
        exec(compile(block, page.name, "exec"), scope)
    assert "ot_srrm" in scope


@pages_with("pycon")
def test_sessions_print_what_they_show(page):
    session = doctest.DocTestParser().get_doctest("".join(blocks(page, "pycon")), {}, "", "", 0)
    outcome = doctest.DocTestRunner().run(session)
    assert outcome.attempted
    assert not outcome.failed


@pages_with("sh")
def test_commands_name_what_exists(page):
    """They install packages or take minutes, so they are only looked up."""
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if "make" in words:
            subprocess.run(
                ["make", "--dry-run", *words[words.index("make") + 1 :]],
                cwd=ROOT,
                check=True,
                capture_output=True,
            )
        elif words[:2] == ["python", "-m"]:
            assert find_spec(words[2])
        else:
            assert words == ["pip", "install", "."]


def test_no_block_is_in_another_language():
    fences = {fence for page in PAGES for fence in re.findall(r"^```(\w+)", page.read_text(), re.M)}
    assert fences <= {"python", "pycon", "sh", "text"}
