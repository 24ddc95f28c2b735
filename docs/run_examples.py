"""Run the examples of the manual and of the docstrings: `python docs/run_examples.py [PAGE...]`.

A page's Python blocks run in order as one script, in an empty directory. A comment just above a
block changes that: `<!-- not run: why -->` leaves it out, and `<!-- run -->` adds a shell block.
"""

import doctest
import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
from pathlib import Path

from markdown_it import MarkdownIt

import spinmbh

DOCS = Path(__file__).resolve().parent


def script_of(page):
    blocks, above = [], ""
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if token.type == "fence" and above.startswith("<!-- run -->"):
            blocks.append(
                f"import subprocess; subprocess.check_call(['sh', '-ec', {token.content!r}])"
            )
        elif token.info == "python" and not above.startswith("<!-- not run"):
            blocks.append(token.content)
        above = token.content
    return "\n".join(blocks)


def page_passes(page):
    if not (script := script_of(page)):
        return True
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "example.py").write_text(script, encoding="utf-8")
        done = subprocess.run(
            [sys.executable, "example.py"],
            cwd=scratch,
            env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
            capture_output=True,
            text=True,
        )
    print(f"{page.name}: " + (f"failed\n{done.stderr}" if done.returncode else "passed"))
    return done.returncode == 0


def docstrings_pass():
    failed = 0
    for module in pkgutil.walk_packages(spinmbh.__path__, "spinmbh."):
        failed += doctest.testmod(importlib.import_module(module.name)).failed
    print(f"docstrings: {'failed' if failed else 'passed'}")
    return not failed


if __name__ == "__main__":
    pages = map(Path, sys.argv[1:] or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))])
    sys.exit(not all([*map(page_passes, pages), docstrings_pass()]))
