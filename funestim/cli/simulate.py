"""``funestim simulate``: curves from an experiment, calibrated on the voltage data or on a file."""

import argparse
import json
from contextlib import suppress
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from funestim.cli.estimating import check_outputs
from funestim.cli.reading import add_reading_options, read
from funestim.cli.writing import progress, say, write_table
from funestim.core.axis import TimeAxis
from funestim.core.curves import Curves
from funestim.core.results import CovarianceEstimate, MeanEstimate
from funestim.simulation.experiment import EXPERIMENTS, Experiment
from funestim.simulation.imitation import imitate
from funestim.simulation.presets import voltage_process
from funestim.simulation.process import Process
from funestim.simulation.sampling import dataset_seed, simulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--experiment",
        default="1",
        choices=EXPERIMENTS,
        metavar="NAME",
        help=f"one of {', '.join(EXPERIMENTS)} (default: 1)",
    )
    add(
        "--calibrate",
        dest="file",
        metavar="FILE",
        help="learn the process and the noise from these dense curves, not from the voltage data",
    )
    add("-N", type=int, default=100, help="the number of curves (default: 100)")
    add("-m", type=int, default=30, help="the mean number of points on a curve (default: 30)")
    add("--seed", type=int, default=1, help="the study's seed (default: 1)")
    add("--replicate", type=int, default=1, help="the data set's number (default: 1)")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"change a setting; may be repeated: {', '.join(f.name for f in fields(Experiment))}",
    )
    add(
        "--write",
        choices=("curves", "mean", "covariance"),
        default="curves",
        help="the noisy curves (default), or the true mean or covariance of their process",
    )
    add("-o", "--output", metavar="FILE", help=".csv, .tsv, .parquet or .xlsx (default: stdout)")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    check_outputs(args)
    experiment = EXPERIMENTS[args.experiment]
    settings = dict(args.set)
    changed = Experiment.from_settings(asdict(experiment) | settings)
    if args.file is None:
        original = None
        process = voltage_process(changed)
        notes = []
    else:
        original = read(args.file, args)
        with progress("Calibrating"):
            imitation = imitate(original, experiment, settings)
        process = imitation.process
        notes = [*original.notes, *imitation.notes]
    with progress("Simulating"):
        write_table(_table(process, original, args), args.output)
    say(notes)
    return 0


def _table(process: Process, original: Curves | None, args: argparse.Namespace) -> pd.DataFrame:
    """What ``--write`` asks for, on the time axis of the ``original`` curves."""
    domain = original.domain if original else (0.0, 1.0)
    axis = original.axis if original else TimeAxis()
    if args.write == "curves":
        seed = dataset_seed(args.seed, args.experiment, args.N, args.m, args.replicate)
        curves = simulate(process, args.N, args.m, seed).curves
        times = np.interp(curves.times, (0, 1), domain)
        return replace(curves, times=times, domain=domain, axis=axis).to_frame()
    grid = axis.decode(np.interp(process.grid, (0, 1), domain))
    if args.write == "mean":
        return MeanEstimate(grid, process.mean).to_frame()
    return CovarianceEstimate(grid, process.covariance).to_frame()


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, such as noise_sd=1, not {text!r}")
    for parse in (json.loads, float):  # JSON has null and [3, 8], but not .5.
        with suppress(ValueError):
            return name, parse(value)
    return name, value
