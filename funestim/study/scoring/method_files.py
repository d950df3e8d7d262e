"""The files in the recipe of a method's jobs, and those of a user's process or metric."""

import os
from pathlib import Path

from funestim.study.config.settings import ORACLE, Method, Setting
from funestim.study.scoring.dependencies import Notes
from funestim.study.store.code import Files, is_ours, module_file, with_imports
from funestim.study.store.hashing import r_tokens


def of_estimator(name: str) -> Files:
    """For one of funestim's own."""
    module = module_file("study.scoring.oracle" if name == ORACLE else f"estimators.{name}")
    return Files((module, *sorted(with_imports([module], packages=True))))


def of_method(method: Method, notes: Notes) -> Files:
    """Its own file first, then what its settings list, and what it was seen to load."""
    paths = [Path(method.estimator)] if method.is_file else [*of_estimator(method.estimator).paths]
    paths += [Path(name) for name in (method.conda, *method.files) if name]
    loaded = notes.files()
    private = []
    if method.in_r:
        bridge = module_file("study.scoring.r_method")
        loaded |= {bridge, bridge.with_suffix(".R")}
        own_profile = paths[0].with_name(".Rprofile")
        for path in _r_startup(own_profile.parent):
            if path == own_profile:
                paths += [path, *_named_in_profile(path)]
            else:
                private.append(path)
    modules = (path for path in loaded if is_ours(path) and path.suffix == ".py")
    loaded |= with_imports(modules, packages=True)
    listed = {path.resolve() for path in paths}
    paths += sorted(path for path in loaded if path.resolve() not in listed)
    return Files(tuple(paths), tuple(private), home=f"methods/{method.family}")


def of_process(setting: Setting) -> Files:
    """None, unless the process is a user's."""
    if not setting.process_file:
        return Files()
    return _with_loaded(setting.process_file, f"experiments/{setting.family}")


def of_metric(name: str, file: str) -> Files:
    return _with_loaded(file, f"metrics/{name}")


def _with_loaded(file: str, home: str) -> Files:
    loaded = Notes.on(file).files()
    loaded |= with_imports(filter(is_ours, loaded), packages=True)
    others = sorted(path for path in loaded if path.resolve() != Path(file).resolve())
    return Files((Path(file), *others), home=home)


def _r_startup(folder: Path) -> list[Path]:
    """The user's files that R reads when it starts in a folder, by the rule of ``?Startup``."""
    found = []
    for variable, name in (("R_ENVIRON_USER", ".Renviron"), ("R_PROFILE_USER", ".Rprofile")):
        named = os.path.expanduser(os.environ.get(variable, ""))
        places = [folder / named] if named else [folder / name, Path.home() / name]
        found += [path for path in places if path.is_file()][:1]
    return found


def _named_in_profile(profile: Path) -> list[Path]:
    """R runs a profile before we can watch, so each R file that it names counts."""
    texts = (token[1:-1] for token in r_tokens(profile) if token[0] in "\"'")
    paths = (profile.parent / text for text in texts if text.lower().endswith(".r"))
    return [Path(os.path.abspath(path)) for path in paths if path.is_file()]
