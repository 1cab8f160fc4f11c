"""The manual's pages, and a way to run their examples as a reader would."""

import io
import os
import re
import shlex
import subprocess
from contextlib import chdir, redirect_stdout

from tests.reference import REPOSITORY
from tests.support import cli

DOCS = REPOSITORY / "docs"
PAGES = {
    str(page.relative_to(DOCS)): page.read_text(encoding="utf-8")
    for page in sorted(DOCS.rglob("*.md"))
}
_COMMAND = re.compile(r"^.*<<'END'\n(?s:.*?)^END$|^.+$", re.MULTILINE)


def blocks(text):
    """Each fenced block's language and content."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def section(text, heading):
    return text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def anchors(text):
    headings = re.findall(r"^#+ (.+)", re.sub(r"(?s)```.*?```", "", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def follow(text, folder):
    """Runs the `sh` and `python` blocks. A `text` block is an excerpt of what the last printed."""
    printed = ""
    with chdir(folder):
        for language, content in blocks(text):
            if language == "sh":
                printed = "".join(map(_run, _COMMAND.findall(content)))
            elif language == "python":
                with redirect_stdout(io.StringIO()) as out:
                    exec(content, {"__name__": "example"})
                printed = out.getvalue()
            elif language == "text":
                _require_excerpt(content, printed)


def _run(command):
    """Our own commands run in this process, which spares each its imports."""
    if command.startswith("cd "):
        os.chdir(command.removeprefix("cd "))
        return ""
    if not command.startswith("creditcycle "):
        return _shell(command)
    own, _, piped = command.partition(" | ")
    result = cli(*shlex.split(own, comments=True)[1:])
    assert result.code == command.endswith("# fails"), result.err
    return _shell(piped, result.out) if piped else result.err + result.out


def _shell(command, given=""):
    return subprocess.check_output(["bash", "-ec", command], input=given, text=True)


def _require_excerpt(shown, printed):
    """Whole lines, in order, whatever their spacing. Three dots stand for any text."""
    remaining = (" ".join(line.split()) for line in printed.splitlines())
    for line in shown.splitlines():
        pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
        found = line == "..." or any(re.fullmatch(pattern, own) for own in remaining)
        assert found, f"the page shows {line!r}, but the example prints:\n{printed}"
