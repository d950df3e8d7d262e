"""What each change does to the error ratios and to the verdicts on the paper's claims."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from funestim.estimators import TARGETS
from funestim.study.analysis import claims, display, paper
from funestim.study.analysis.intervals import median_interval
from funestim.study.analysis.ratios import paired
from funestim.study.report import markdown
from funestim.study.sensitivity.variants import COMPARED, DIFFERENTIABLE, EXPERIMENT, Variant

# What each experiment estimates, and the claims that it alone decides, with their headings.
ESTIMATED = {EXPERIMENT: TARGETS, DIFFERENTIABLE: ("mean",)}
CLAIMS = {
    EXPERIMENT: {
        "mean-wins": "Mean wins",
        "covariance-wins": "Covariance wins",
        "covariance-lead-grows": "Its lead grows",
        "interior-agrees": "Interior agrees",
    },
    DIFFERENTIABLE: {"differentiable-wins": "Wins in Exp. 8"},
}


def as_original(ise: pd.DataFrame, variant: Variant) -> pd.DataFrame:
    """The ISE table that the paper's experiment has under the change, with the usual names."""
    rows = ise[ise["experiment"] == variant.experiment].assign(experiment=variant.stands_for)
    changed = rows[rows["method"] == variant.method].assign(method=variant.replaces)
    replaced = (rows["method"] == variant.replaces) & rows["target"].isin(changed["target"])
    return pd.concat([rows[rows["method"].isin(COMPARED) & ~replaced], changed], ignore_index=True)


def ratios(ise: pd.DataFrame, variants: Sequence[Variant]) -> pd.DataFrame:
    """Each data set's ISE₀ ratios to cy and zw. ``row`` is the position of the change."""
    parts = []
    for row, variant in enumerate(variants):
        whole = as_original(ise[ise["epsilon"] == 0], variant)
        for against in paper.COMPETITORS:
            parts.append(paired(whole, paper.METHOD, against).assign(row=row, against=against))
    return pd.concat(parts, ignore_index=True)


def summary(ise: pd.DataFrame, variants: Sequence[Variant]) -> pd.DataFrame:
    """One row per change: the median ratios over all cells, and the verdicts with their basis."""
    by_pair = ratios(ise, variants).groupby(["row", "target", "against"])["ratio"]
    rows = []
    for position, variant in enumerate(variants):
        changed = as_original(ise, variant)
        row = {
            "change": variant.name,
            "title": variant.title,
            "stands_for": variant.stands_for,
            "replications": changed["replicate"].nunique(),
            "failed_fits": changed.loc[changed["epsilon"] == 0, "ise"].isna().sum(),
        }
        for target, against in product(ESTIMATED[variant.stands_for], paper.COMPETITORS):
            median = median_interval(by_pair.get_group((position, target, against)).to_numpy())
            name = f"{target}_{against}"
            row |= {name: median.value, f"{name}_lower": median.lower}
            row |= {f"{name}_upper": median.upper}
        decisions = claims.judge(changed).set_index("claim")
        for claim in CLAIMS[variant.stands_for]:
            row[claim] = decisions.at[claim, "verdict"]
            for count in ("held", "contradicted", "comparisons"):
                row[f"{claim}_{count}"] = decisions.at[claim, count]
        rows.append(row)
    table = pd.DataFrame(rows)
    counts = table.filter(regex="_(held|contradicted|comparisons)$").columns
    return table.astype(dict.fromkeys(counts, "Int64"))


def size_sentence(table: pd.DataFrame) -> str:
    """The replications, and the fits that failed."""
    failed = [f"{r.title}: {r.failed_fits}" for r in table.itertuples() if r.failed_fits]
    failures = f"Failed fits ({'; '.join(failed)}) count as infinite errors."
    replications = f"Replications of each cell: {table['replications'].iloc[0]}."
    return f"{replications} {failures if failed else 'No fit failed.'}"


def to_markdown(table: pd.DataFrame) -> str:
    """The summary as a reader sees it: a table for each of the paper's experiments."""
    parts = [_part(rows, str(name)) for name, rows in table.groupby("stands_for")]
    return "\n\n".join([*parts, size_sentence(table)]) + "\n"


def _part(table: pd.DataFrame, experiment: str) -> str:
    shown = {"Change" if experiment == EXPERIMENT else "Reading": list(table["title"])}
    for target, against in product(ESTIMATED[experiment], paper.COMPETITORS):
        columns = [f"{target}_{against}{end}" for end in ("", "_lower", "_upper")]
        shown[f"{target.capitalize()} vs {against}"] = [
            display.with_interval(*row) for row in table[columns].to_numpy()
        ]
    for claim, heading in CLAIMS[experiment].items():
        columns = [f"{claim}{end}" for end in ("", "_held", "_contradicted", "_comparisons")]
        shown[heading] = [_verdict(*row) for row in table[columns].to_numpy()]
    return markdown.table(pd.DataFrame(shown))


def _verdict(verdict: str, held: int, contradicted: int, comparisons: int) -> str:
    if contradicted:
        return f"**{verdict}** ({contradicted} of {comparisons} fail)"
    if not comparisons:
        return "not run"
    return verdict if held == comparisons else f"{verdict} ({held} of {comparisons} hold)"
