"""The benchmarks' tables, on the screen and in the manual."""

from pathlib import Path

import pandas as pd

from funestim.study.report import markdown
from scripts import marked_blocks

DOCS = Path(__file__).parents[1] / "docs"


def show(table: pd.DataFrame, page: str, block: str, publish: bool) -> None:
    """Print a table. With ``publish``, it also replaces the ``block`` of that name on a page."""
    text = markdown.table(table)
    print(f"{block}\n\n{text}\n", flush=True)
    if publish:
        path = DOCS / page
        filled = marked_blocks.with_measured(path.read_text(encoding="utf-8"), block, text)
        path.write_text(filled, encoding="utf-8")
