"""Tables as Markdown."""

from collections.abc import Iterable

import pandas as pd

from funestim.study.analysis.display import number


def table(frame: pd.DataFrame) -> str:
    """A Markdown table. Numbers that are not whole get three significant digits."""

    def line(cells: Iterable[object]) -> str:
        shown = (number(x) if isinstance(x, float) else str(x) for x in cells)
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in shown) + " |"

    rows = [frame.columns, ["---"] * frame.shape[1], *frame.itertuples(index=False)]
    return "\n".join(map(line, rows))
