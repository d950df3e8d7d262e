"""From a command line to its model: a saved one, or that of FILE's curves."""

import argparse
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeVar

from funestim import api
from funestim.cli import UsageError
from funestim.cli.options import method_options
from funestim.cli.reading import add_reading_options, read_new, read_new_variables, read_variables
from funestim.cli.writing import progress
from funestim.core.curves import Curves
from funestim.core.notes import prefixed
from funestim.model.fit import default_method
from funestim.model.formula.design import GROUP, covariates_in
from funestim.model.formula.terms import parse
from funestim.model.joint.joint_model import JointModel
from funestim.model.joint.linking import naming
from funestim.model.model import Model
from funestim.model.preparing import Choices
from funestim.report.choosing import needs_gls, require_able

S = TypeVar("S")
T = TypeVar("T")

POOLED = "The groups are pooled here. `funestim difference` compares them; --where picks one."


def choices_of(args: argparse.Namespace) -> Choices:
    """What the flags say of the study."""
    return Choices(
        args.robust,
        args.formula,
        args.serial,
        args.log,
        form=args.form,
        family=args.family,
        baseline=args.baseline,
    )


def names_groups(args: argparse.Namespace) -> bool:
    """Whether the formula has the groups, by that word or by their column's name."""
    named = covariates_in(parse(args.formula)) if args.formula else []
    return bool({GROUP, args.group} & {*named})


def each(variables: Mapping[str, S], compute: Callable[[S], T]) -> dict[str, T]:
    """The same for every variable. Among several, a failure names its own."""
    found = {}
    for name, variable in variables.items():
        with naming(name) if len(variables) > 1 else nullcontext():
            found[name] = compute(variable)
    return found


def own_models(model: Model | JointModel) -> dict[str, Model]:
    """The model of each variable, of which there may be just one."""
    return model.models if isinstance(model, JointModel) else {"": model}


def models_of(args: argparse.Namespace, target: str, interval: bool = False) -> dict[str, Model]:
    """Each variable's own model, for answers that draw on no other variable."""
    saved = _saved(args, new=False)
    if saved is not None:
        return own_models(saved)
    variables, method = _to_fit(args, interval=interval)
    options = method_options(args)
    choices = choices_of(args)
    with progress("Fitting"):
        return each(variables, lambda x: api.model_for(target, x, method, options, choices))


def model_of(
    args: argparse.Namespace, target: str | None = None, *, new: bool = False
) -> Model | JointModel:
    """The saved model, or FILE's. A ``target`` takes all the options.

    ``new`` tells that the command can apply a saved model to FILE's curves.
    """
    saved = _saved(args, new)
    if saved is not None:
        return saved
    variables, method = _to_fit(args, together=True)
    options = method_options(args)
    curves = next(iter(variables.values()))
    study = vars(choices_of(args)).copy()
    del study["reference"]
    with progress("Fitting"):
        if len(variables) > 1:
            return api.fit(variables, method, **study, **options)
        if target is None:
            return api.fit(curves, method, **study, **options)
        return api.model_for(target, curves, method, options, choices_of(args))


def new_file(args: argparse.Namespace) -> str | None:
    """The file of the curves to apply a model to: ``--new``, or FILE beside ``--model``."""
    if args.new:
        return args.new
    return None if args.model is None else args.file


def new_curves(args: argparse.Namespace, model: Model) -> Curves | None:
    """The curves of :func:`new_file`, whose notes name their file."""
    path = new_file(args)
    if path is None:
        return None
    return naming_file(path, read_new(path, args, model.domain, model.reading))


def new_variables(args: argparse.Namespace, model: JointModel) -> dict[str, Curves] | None:
    """Like :func:`new_curves`. The file may lack some of the variables."""
    path = new_file(args)
    if path is None:
        return None
    if args.model is None:  # The model remembers these, and does not insist on every column.
        args = argparse.Namespace(**vars(args) | {"value": None, "error": None})
    found = read_new_variables(path, args, model.domains, model.reading)
    return {name: naming_file(path, curves) for name, curves in found.items()}


def naming_file(path: str, curves: Curves) -> Curves:
    """The curves, with their file's name in front of each note."""
    return replace(curves, notes=prefixed(path, curves.notes))


def _saved(args: argparse.Namespace, new: bool) -> Model | JointModel | None:
    """The model of ``--model``, if there is one. Flags that it would ignore are refused."""
    if getattr(args, "model", None) is None:
        return None
    given = vars(choices_of(args)) | {"log": args.log or None, "baseline": args.baseline or None}
    given |= {"method": args.method, **method_options(args)}
    if args.file is None and not (new and args.new):  # No file is read.
        given |= _reading_flags(args)
    fixed = [name.replace("_", "-") for name, value in given.items() if value is not None]
    if fixed:
        raise UsageError(f"--{fixed[0]} cannot change a saved model. Give it to `funestim fit`.")
    if args.file is not None and (not new or args.new is not None):
        raise UsageError(f"With --model, {args.file!r} would not be used. Leave it out.")
    return api.load(args.model)


def _to_fit(
    args: argparse.Namespace, *, interval: bool = False, together: bool = False
) -> tuple[dict[str, Curves], str]:
    """FILE's variables, with notes on how they are treated, and the method."""
    if args.file is None:
        raise UsageError("Give a FILE of curves, or a saved --model.")
    if args.file.endswith(".npz") and "model" in args:
        raise UsageError(f"A saved model is no FILE of curves. Give it as --model {args.file}.")
    variables = read_variables(args.file, args)
    curves = next(iter(variables.values()))
    notes = []
    method = args.method
    if method is None:
        for each_variable in variables.values():  # Drop-out in any of them refuses gkp.
            method = default_method(each_variable, method_options(args), choices_of(args))
    need = needs_gls(curves, choices_of(args), interval, getattr(args, "part", "total"))
    if together and len(variables) > 1:
        need = "fit several variables together"
    require_able(method, need)
    if curves.groups and not names_groups(args):
        notes.append(POOLED)
    return {name: replace(x, notes=(*x.notes, *notes)) for name, x in variables.items()}, method


def _reading_flags(args: argparse.Namespace) -> dict[str, bool]:
    """Those that were given."""
    parser = argparse.ArgumentParser()
    add_reading_options(parser)
    defaults = vars(parser.parse_args([]))
    return {name: True for name, default in defaults.items() if getattr(args, name) != default}
