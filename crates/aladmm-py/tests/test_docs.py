"""The Python examples of the manual. The blocks of one page run in order, as one script."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1]
ROOT = PACKAGE.parents[1]
PAGES = [PACKAGE / "README.md", *ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
SCRIPTS = {
    page: "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S))
    for page in PAGES
}


@pytest.mark.parametrize("page", [page for page in PAGES if SCRIPTS[page]], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    command = [sys.executable, "-W", "error::UserWarning", "-c", SCRIPTS[page]]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
