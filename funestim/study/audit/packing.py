"""One run as an archive: its results, its settings, and the code and files behind it."""

import io
import json
import os
import tarfile
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.audit.differences import origin
from funestim.study.audit.history import Run
from funestim.study.config import reading
from funestim.study.config.settings import Config, Study, selected
from funestim.study.project import PACKAGE, ROOT
from funestim.study.scoring import dependencies, method_files
from funestim.study.store import code, folders, manifest
from funestim.study.store.showing import LINKED

_LOGGER = "snakemake_logger_plugin_funestim"

_README = """A run of funestim {version}, made by {origin}.

{view}/ has the results, and settings.yaml the settings. Any methods/, experiments/, metrics/
and data/ hold the files that its author added, and any code/ the funestim that made it.
requirements.txt names the versions that it ran with, for `pip install -r`. In this folder:

    {command} verify results
    {command} reproduce {part}--config-file settings.yaml

With the same code the second computes nothing, and with --forceall it computes and compares all.
"""

# A file to copy, the text of a file, or a link, as the name of the member that it leads to.
Member = Path | bytes | str


def pack(run: Run, path: Path) -> list[str]:
    """Write a run to a .tar.gz or .tar. Returns a caution for each thing that it lacks."""
    if run.interrupted:
        raise InputError(f"The run in {run.folder} ended before its settings were recorded.")
    if path.exists():
        raise InputError(f"{path} is there already. Remove it, or name another file.")
    cautions: list[str] = []
    about = run.manifest
    origins = about["origins"] if "origins" in about else _origins_now(run, cautions)
    own = dict(_own_files(run, origins, cautions))
    ours = dict(_our_code(about))
    if not ours:
        cautions.append(
            f"funestim's own code is not packed: the run comes from other code, {origin(about)}."
        )
    private = [name for name in about.get("code", ()) if name.startswith(f"{code.PRIVATE}/")]
    if private:
        cautions.append(f"R started with {', '.join(private)}, which may be private: not packed.")

    settings = _portable(about["config"], origins)
    about = about | {"config": settings}
    if "code" in about:
        about["origins"] = {name: name for name in origins}
    view = Path("results", run.part)
    versions = about.get("packages", {}).items()
    texts = {
        "README.txt": _README.format(
            version=about.get("funestim", ""),
            origin=origin(about),
            view=view,
            part=run.part and f"{run.part} ",
            command="PYTHONPATH=$PWD/code python -m funestim" if ours else "funestim",
        ),
        "settings.yaml": yaml.safe_dump(
            {run.part: settings} if run.part == "sensitivity" else settings,
            sort_keys=False,
            allow_unicode=True,
        ),
        "requirements.txt": "".join(f"{n}=={v}\n" for n, v in versions if n != "funestim"),
    }
    members: dict[str, Member] = {name: text.encode() for name, text in texts.items()}
    _write(members | own | ours | dict(_results(run, view, about)), path)
    return cautions


def _results(run: Run, view: Path, about: Config) -> Iterator[tuple[str, Member]]:
    """A results folder that holds this run alone, and shows it."""
    text = (json.dumps(about, indent=1) + "\n").encode()
    yield str(view / manifest.MANIFEST), text
    if "run" not in about:  # Format 1 had no store.
        for name, entry in about["artefacts"].items():
            yield str(view / name), _unchanged(run.folder / name, entry["sha256"])
        return
    folder = Path("results", folders.RUNS, about["run"])
    yield str(folder / manifest.MANIFEST), text
    for name, entry in about["artefacts"].items():
        stored = Path(folders.STORE, entry["recipe"], name)
        file = _unchanged(run.results / stored, entry["sha256"])
        yield f"results/{stored}", file
        yield str(folder / name), f"results/{stored}"
        yield str(view / name), f"results/{stored}" if name.startswith(LINKED) else file
    for digest in sorted(run.digests):
        home = Path(folders.STORE, digest)
        yield f"results/{home}/{folders.RECORD}", run.results / home / folders.RECORD
        recorded = folders.record(run.results / home)["sha256"]
        for name in sorted(recorded.keys() & folders.files(run.results / home)):
            yield f"results/{home}/{name}", run.results / home / name


def _our_code(about: Config) -> Iterator[tuple[str, Member]]:
    """This funestim, laid out as in a wheel, if it has the code of the run's recipes."""
    if "code" not in about or code.changed_since(about["code"]):
        return
    # workflow/methods/ may also hold other methods of the user's, which are not ours to send.
    project = ["Snakefile", "config.yaml", "LICENSE", "profiles/**/*", "envs/*"]
    project += ["workflow/[!m]*/*", "workflow/methods/mgcv.R"]
    paths = {p: p.relative_to(PACKAGE) for p in PACKAGE.rglob("*")}
    paths = {path: name for path, name in paths.items() if name.parts[0] != "project"}
    paths |= {p: "project" / p.relative_to(ROOT) for each in project for p in ROOT.glob(each)}
    for path, name in sorted(paths.items()):
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            yield f"code/funestim/{name}", path
    for path in sorted((PACKAGE.parent / _LOGGER).glob("*.py")):
        yield f"code/{_LOGGER}/{path.name}", path
    commit = {key: about.get(key) for key in ("commit", "modified")}
    yield "code/funestim/project/commit.json", json.dumps(commit).encode()


def _unchanged(path: Path, sha256: str) -> Path:
    state = manifest.state(path, sha256)
    if state != "ok":
        raise InputError(f"{path} is {state}, so the run cannot be packed. See `funestim verify`.")
    return path


def _own_files(
    run: Run, origins: Mapping[str, str], cautions: list[str]
) -> Iterator[tuple[str, Path]]:
    """Each of the user's files as the run had it: the store's copy, or else the file itself."""
    for name, place in origins.items():
        if not manifest.stays_inside(name):
            raise InputError(f"The manifest of {run.folder} names {name!r}, which is not its own.")
        copies = (run.results / folders.STORE / digest / name for digest in sorted(run.digests))
        known = run.manifest.get("code", {}).get(name)
        for path in filter(Path.is_file, (*copies, run.results.parent / place)):
            if known is None or code.means(path, known):
                yield name, path
                break
        else:
            cautions.append(f"{place} is gone, or has changed since the run, and is not packed.")


def _origins_now(run: Run, cautions: list[str]) -> Mapping[str, str]:
    """The first two releases did not list the user's files, so they are found anew."""
    found: dict[str, str] = {}
    try:
        for files in _files_in(Study.from_config(run.manifest["config"])):
            own = code.sources((), files).items()
            found |= {name: str(each.path) for name, each in own if name.startswith(files.home)}
    except (OSError, InputError) as error:
        cautions.append(f"None of your own files is packed: {error}")
        return {}
    if found:
        cautions.append("Your own files are packed as they are now. This run kept no hash of each.")
    return found


def _files_in(study: Study) -> Iterator[code.Files]:
    data = study.config["calibration"]["file"] or study.config["source"]
    if data not in ("bundled", "uci"):
        yield code.Files((Path(data),))
    with tempfile.TemporaryDirectory() as scratch:
        for label, method in study.methods.items():
            notes = dependencies.Notes(Path(scratch, label))
            if method.is_file:
                dependencies.ask(method.estimator, study.calls(label), notes)
            yield method_files.of_method(method, notes)


def _portable(settings: Config, origins: Mapping[str, str]) -> dict[str, Any]:
    """The settings with the archive's paths, and without the methods that did not run."""

    def packed(path: str, home: str) -> str:
        names = (name for name, at in origins.items() if at == path and name.startswith(home))
        # An experiment that did not run keeps only the name of its file.
        return next(names, Path(path).name if home.startswith("experiments/") else path)

    found = reading.with_paths(settings, packed)
    labels = selected(settings, "methods")
    idle = {label for label, block in found["methods"].items() if label not in labels and block}
    blocks = [found["methods"], *(e.get("options", {}) for e in found["experiments"].values())]
    counts = found["replications"]
    if not isinstance(counts, int):
        blocks += [counts.get("methods"), *counts.get("experiments", {}).values()]
    # The name of one of ours also stands for its variants, as in an experiment's options.
    idle -= {found["methods"][label].get("estimator") for label in labels}
    for block in blocks:
        for label in idle & block.keys() if isinstance(block, dict) else ():
            del block[label]
    for experiment in found["experiments"].values():
        named = experiment.get("methods")
        if named:
            experiment["methods"] = [label for label in named if label not in idle] or None
    found["download"]["cache"] = None
    if found["calibration"]["file"]:
        found["source"] = "bundled"  # Unused, and its file is not packed.
    return found | {"only_methods": labels}


def _write(members: Mapping[str, Member], path: Path) -> None:
    top = path.name.removesuffix(".gz").removesuffix(".tar")
    now = int(time.time())
    # Most of the bytes are compressed already.
    how: dict[str, Any] = (
        {"mode": "w:gz", "compresslevel": 1} if path.suffix == ".gz" else {"mode": "w"}
    )
    with atomic_path(path) as temporary, tarfile.open(temporary, **how) as archive:
        for name, member in members.items():
            info = tarfile.TarInfo(f"{top}/{name}")
            info.mtime = now
            if isinstance(member, str):
                info.type = tarfile.SYMTYPE
                info.linkname = os.path.relpath(member, os.path.dirname(name))
                archive.addfile(info)
                continue
            with io.BytesIO(member) if isinstance(member, bytes) else member.open("rb") as file:
                info.size = file.seek(0, os.SEEK_END)
                file.seek(0)
                archive.addfile(info, file)
