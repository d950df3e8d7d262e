"""The three things that the workflow can make: the study, its sensitivity, and the theory."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from funestim.study.analysis import catalogue
from funestim.study.analysis.changes import changes
from funestim.study.config import PARTS
from funestim.study.hashing import digest
from funestim.study.plan import Plan
from funestim.study.project import PACKAGE
from funestim.study.sensitivity.variants import variants
from funestim.study.settings import Config, Study
from funestim.study.tasks import Task, last_attempts, with_inputs

# The documented paths, under results/ or under one of its two parts.
NAMES = (
    r"(data|calibration|processes|datasets|checks|scores|regularity|tables|figures|draws)/.+"
    r"|manifest\.json|report\.html|(?<=theory/)[^/]+|(?<=sensitivity/)[^/]+"
)
REPORT = "report.html"
PROCESS_TABLE = "tables/processes.csv"
SUMMARIES = [f"tables/{name}" for name in catalogue.TABLES]
SENSITIVITY = [f"sensitivity.{kind}" for kind in ("csv", "md", "pdf", "png")]

THEORY_DRAWS = "draws/{check}-{hurst}.parquet"
THEORY_CHECKS = ("concentration", "rates", "normality")
THEORY = [
    *(f"{name}.csv" for name in (*THEORY_CHECKS, "slopes")),
    *(f"{name}.md" for name in ("concentration", "slopes-estimated", "slopes-known")),
    *(
        f"{name}.{kind}"
        for name in ("concentration", "rates-mean", "rates-covariance", "normality")
        for kind in ("pdf", "png")
    ),
]


@dataclass(frozen=True)
class Target:
    """The study, or with a ``part`` one of the two others, which are shown in that subfolder."""

    settings: Config
    part: str = ""
    attempts: Mapping[str, int] = field(default_factory=dict)

    @cached_property
    def study(self) -> Study:
        return Study.from_config(self.settings, self.part if self.part == "sensitivity" else None)

    @property
    def config(self) -> Config:
        """The settings that its manifest records."""
        dropped = set(PARTS) - ({"theory"} & {self.part})
        return {key: value for key, value in self.study.config.items() if key not in dropped}

    @cached_property
    def tasks(self) -> Mapping[str, Task]:
        """Every task, by its digest."""
        last = {"": _study, "sensitivity": _sensitivity, "theory": _theory}[self.part](self.study)
        return {task.digest: task for task in with_inputs(last_attempts(last, self.attempts))}

    @cached_property
    def files(self) -> Mapping[str, Task]:
        """The task of each file, by its documented name."""
        return dict(sorted((name, task) for task in self.tasks.values() for name in task.names))

    @cached_property
    def code(self) -> Mapping[str, Any]:
        """For its manifest: the hash of each file in a recipe, and where the user's lie."""
        tasks = self.tasks.values()
        code = {name: source.meaning for task in tasks for name, source in task.code.items()}
        origins = {name: path for task in tasks for name, path in task.own_files.items()}
        return {"code": dict(sorted(code.items())), "origins": dict(sorted(origins.items()))}

    @cached_property
    def run(self) -> str:
        """The run's name, which is the same whenever its files are."""
        return digest(sorted(self.tasks))[:10]


def _study(study: Study) -> Collection[Task]:
    plan, figures = Plan(study), catalogue.figures(study)
    tables = [plan.ise_table, plan.regularity_table]

    def drawing(rule: str, script: str, inputs: list[Task], **settings: object) -> Task:
        drawn = [figure for figure in figures if figure.rule == rule]
        names = [figure.path(kind) for figure in drawn for kind in ("png", "pdf", "rst")]
        names += [PROCESS_TABLE] * (rule == "process_figures")
        return Task(script, names, {"figures": list(map(asdict, drawn)), **settings}, inputs)

    described = {f.experiments[0]: None for f in figures if f.rule == "process_figures"}
    processes = [plan.process(name) for name in described]
    processes += [plan.calibration] * any(figure.kind == "calibration" for figure in figures)
    experiments = {name: max(study.experiments[name].m) for name in described}
    shown = [
        Task("summarise", SUMMARIES, {"changes": changes(study)}, tables),
        drawing("process_figures", "process_figures", processes, of=experiments, seed=study.seed),
        drawing("paper_figures", "error_figures", tables[:1]),
        drawing("method_figures", "error_figures", tables[:1]),
        drawing("regularity_figures", "regularity_figures", tables[1:]),
    ]
    templates = [
        path
        for pattern in ("page.html", "parts.html", "study/*")
        for path in sorted((PACKAGE / "report" / "templates").glob(pattern))
    ]
    inputs = [task for task in shown if task.names]
    own = Path(study.config["calibration"]["file"] or "").name
    settings = {"figures": list(map(asdict, figures)), "own_file": own}
    return [Task("html_report", [REPORT], settings, inputs + tables, tuple(templates))]


def _sensitivity(study: Study) -> Collection[Task]:
    settings = {"variants": [list(row) for row in variants(study)]}
    return [Task("sensitivity", SENSITIVITY, settings, [Plan(study).ise_table])]


def _theory(study: Study) -> Collection[Task]:
    shared = {"seed": study.seed, "replications": study.config["theory"]["replications"]}
    draws = [
        Task("theory_draws", [THEORY_DRAWS.format(**which)], shared | which)
        for check in THEORY_CHECKS
        for which in ({"check": check, "hurst": hurst} for hurst in study.config["theory"]["hurst"])
    ]
    return [Task("theory_summaries", THEORY, {"checks": THEORY_CHECKS}, draws)]
