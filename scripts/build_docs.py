"""``make docs``: run the tutorials, and build the manual as a site in results-docs/.

A comment before a tutorial's block may say ``save: FILE`` or ``needs: PROGRAM``. One before a
picture, ``picture: FILE``, names the file that the tutorial has made for it.
"""

import argparse
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import funestim
from funestim.core.results import Result

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "results-docs"
_STEP = re.compile(
    r"^(?:<!-- (?P<verb>\w+): (?P<name>\S+) -->\n)?"
    r"(?:```(?P<language>\w+)\n(?P<code>.*?)^```|!\[[^]]*\]\((?P<picture>[^)]+)\))",
    re.MULTILINE | re.DOTALL,
)


def _in_shell(code: str) -> str:
    return subprocess.check_output(["sh", "-ec", code], text=True)


def run_tutorial(page: Path, shell: Callable[[str], str] = _in_shell) -> str:
    """The page with what each block printed. Its pictures are renewed beside it."""
    names: dict[str, Any] = {}
    skipped = []

    def step(found: re.Match[str]) -> str:
        verb = found["verb"]
        name = found["name"]
        code = found["code"]
        printed = io.StringIO()
        if verb == "needs" and not shutil.which(name):
            print(f"{page.name}: there is no {name}, so the rest of this page is not run.")
            skipped.append(name)
        if skipped:
            return found[0]
        if verb == "picture":
            (page.parent / found["picture"]).parent.mkdir(exist_ok=True)
            shutil.copyfile(name, page.parent / found["picture"])
        elif verb == "save":
            Path(name).write_text(code, encoding="utf-8")
        elif found["language"] == "python":
            with redirect_stdout(printed):
                exec(compile(code, page.name, "exec"), names)
        elif found["language"] == "sh":
            printed.write(shell(code))
        if not printed.getvalue():
            return found[0]
        return found[0] + f"\n\n```text\n{printed.getvalue()}```"

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return _STEP.sub(step, page.read_text(encoding="utf-8"))


def contents(readme: str) -> str:
    """The site's menu, from the README's table of pages."""
    trees = []
    for caption, links in re.findall(r"^\| ([^|]+) \| (\[.*\(docs/.*) \|$", readme, re.MULTILINE):
        pages = (f"{t} <{p}>" for t, p in re.findall(r"\[([^]]+)\]\((docs/[^)]+)\.md\)", links))
        trees.append("\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]))
    return "\n\n".join(["", *trees, ""])


def topics(api: str) -> dict[str, list[str]]:
    """The public names by topic, from the first table of the page on the API."""
    rows = re.findall(r"^\| ([^|]+) \| (`.*`) \|$", api.partition("\n## ")[0], re.MULTILINE)
    return {topic: re.findall(r"`(\w+)`", names) for topic, names in rows}


def reference(topic: str, names: list[str]) -> str:
    """A topic's page, from the docstrings of its names."""
    lines = [f"# {topic}", "", "```{eval-rst}"]
    for name in names:
        found = getattr(funestim, name)
        if isinstance(found, type):
            shared = ["   :show-inheritance:"] * issubclass(found, Result)
            lines += [f".. autoclass:: funestim.{name}", "   :members:", *shared, ""]
        else:
            lines += [f".. autofunction:: funestim.{name}", ""]
    if "MeanEstimate" in names:
        for base in ("Estimate", "Result"):
            lines += [f".. autoclass:: funestim.core.results.{base}", "   :members:", ""]
    return "\n".join([*lines, "```", ""])


def write_reference(docs: Path) -> str:
    """Write each topic's page, and return the list of them."""
    (docs / "reference").mkdir()
    pages = []
    for topic, names in topics((docs / "api.md").read_text(encoding="utf-8")).items():
        pages.append("reference/" + re.sub(r"\W+", "-", topic.lower()))
        (docs / f"{pages[-1]}.md").write_text(reference(topic, names), encoding="utf-8")
    return "\n".join(["", "## Reference", "", "```{toctree}", ":maxdepth: 2", *pages, "```", ""])


def main() -> int:
    parser = argparse.ArgumentParser(description="Build the manual in results-docs/.")
    parser.add_argument("--pictures", action="store_true", help="renew those in docs/ too")
    parser.add_argument("--no-run", action="store_true", help="leave the tutorials as they are")
    args = parser.parse_args()
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    os.environ["MPLBACKEND"] = "agg"
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder)
        for name in ("docs", "workflow"):
            shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("*.rst"))
        for name in ("README.md", "LICENSE", "CITATION.cff", "config.yaml"):
            shutil.copy(ROOT / name, source)
        for page in [] if args.no_run else sorted(source.glob("docs/tutorials/*.md")):
            page.write_text(run_tutorial(page), encoding="utf-8")
        if args.pictures:
            pictures = "docs/tutorials/pictures"
            shutil.copytree(source / pictures, ROOT / pictures, dirs_exist_ok=True)
        menu = contents((ROOT / "README.md").read_text(encoding="utf-8"))
        for name, more in (("README.md", menu), ("docs/api.md", write_reference(source / "docs"))):
            with (source / name).open("a", encoding="utf-8") as file:
                file.write(more)
        shutil.rmtree(SITE, ignore_errors=True)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", source / "docs"]
        options += ["--doctree-dir", source / ".doctrees", source, SITE]
        status = subprocess.call([sys.executable, "-m", "sphinx", *map(str, options)])
    if not status:
        shutil.copy(SITE / "README.html", SITE / "index.html")
        print(f"The manual is in {SITE / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
