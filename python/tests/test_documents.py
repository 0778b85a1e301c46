"""The examples in docstrings and in the manual run."""

import doctest
import importlib
import pkgutil
import re
import shutil
from pathlib import Path

import pytest

import pymonodromy as md

ROOT = Path(__file__).parents[2]


def test_docstrings():
    modules = [importlib.import_module(own.name) for own in pkgutil.iter_modules(md.__path__, "pymonodromy.")]
    outcomes = [doctest.testmod(module) for module in [md, *modules]]
    assert sum(own.attempted for own in outcomes) > 40
    assert sum(own.failed for own in outcomes) == 0


@pytest.mark.parametrize("page", ["README.md", "python/DESCRIPTION.md", "docs/python.md"])
def test_pages(page, examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```(python|pycon)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks

    names = {}
    for language, code in blocks:
        if language == "python":
            exec(code, names)
            continue
        session = doctest.DocTestParser().get_doctest(code, names, page, page, 0)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
        assert runner.run(session, clear_globs=False).failed == 0
        names = session.globs
