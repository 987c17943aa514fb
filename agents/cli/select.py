"""`cran-env select`"""

import json
import math
import re
import shlex
import sys
import warnings
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agents.cli.options import given, option

if TYPE_CHECKING:
    import numpy as np
    from rich.table import Table

    from agents.selectors import Selection
    from cran_env.io.formats.options import Reading


def select(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", hidden=True)],
    active: Annotated[int, option("S", "How many antennas to switch on.")],
    unit: Annotated[str | None, option("db|linear", "The unit of the file's gains.")] = None,
    power_limit: Annotated[
        str, option("P[,P...]", "Linear: one limit, or one for each antenna.")
    ] = "1",
    weights: Annotated[str, option("W[,W...]", "One weight, or one for each user.")] = "1",
    antennas_per_site: Annotated[
        int, option("N", "Each column is a site of N antennas, which share its limit.")
    ] = 1,
    pilot_energy: Annotated[
        str | None,
        option(
            "E[,E...]",
            "The pilots' length × power, in the unit of the limits. Rates are before their "
            "overhead.  [default: perfect channel knowledge]",
        ),
    ] = None,
    precoder: Annotated[
        str, option("NAME", "rzf, local, mr, or your own as MODULE:ATTRIBUTE.")
    ] = "rzf",
    pilots: Annotated[
        int | None, option("N", "The users share this many.  [default: one for each]")
    ] = None,
    selector: Annotated[
        str,
        option(
            "NAME",
            "s2, 's2[kappa=0.5]', strongest, strongest-equal-power, random, local-search, "
            "screened-search, exhaustive, learned, or MODULE:FUNCTION.",
        ),
    ] = "s2",
    seed: Annotated[int, option("N", "For a selector that draws at random.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    antennas_in: Annotated[
        str | None, option("columns|rows", "Where the antennas are.  [default: columns]")
    ] = None,
    offset_db: Annotated[
        float | None, option("DB", "Add this to every gain, e.g. minus the noise power in dBm.")
    ] = None,
    variable: Annotated[str | None, option("NAME", "The array in a .npz or .mat file.")] = None,
    columns: Annotated[
        list[str] | None,
        option("NAME", "Read only this column: a name, a glob, or 1, 2... Repeats."),
    ] = None,
    exclude: Annotated[list[str] | None, option("NAME", "Leave this column out. Repeats.")] = None,
    missing: Annotated[list[str] | None, option("MARK", "It means no link. Repeats.")] = None,
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Keep only these rows, as in time=0. Repeats.")
    ] = None,
    loss: Annotated[bool | None, typer.Option(help="The numbers are losses, not gains.")] = None,
    header: Annotated[bool | None, typer.Option(help="The first row holds names.")] = None,
    labels: Annotated[bool | None, typer.Option(help="The first column holds names.")] = None,
    skip_lines: Annotated[int | None, option("N", "Ignore the first lines.")] = None,
    delimiter: Annotated[str | None, option("CHAR", "Between cells.")] = None,
    decimal: Annotated[str | None, option(".|,", "The decimal mark.")] = None,
    encoding: Annotated[str | None, option("NAME", "Such as cp1252.")] = None,
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None,
    skip_footer: Annotated[int | None, option("N", "Ignore the last rows.")] = None,
    user: Annotated[str | None, option("NAME", "The column that names each row's user.")] = None,
    antenna: Annotated[
        list[str] | None, option("NAME", "The column that names each row's antenna. Repeats.")
    ] = None,
    repeats: Annotated[
        str | None, option("mean|first|last", "Which counts, of several rows for one link.")
    ] = None,
    keep_outliers: Annotated[
        bool, typer.Option("--keep-outliers", help="A value far from the rest is a gain, no mark.")
    ] = False,
    axes: Annotated[
        str | None,
        option(
            "A,B,...", "An array's axes: user, antenna, and sample for complex channel samples."
        ),
    ] = None,
) -> None:
    """Choose antennas, powers and rates for your own gain matrix.

    FILE holds gains over the noise power: a table, .xlsx, .npy, .npz or .mat, with a row for each
    user and a column for each antenna. Its layout is detected, and where that is in doubt the
    error names the option that settles it. Ids count from 0, and the file's own labels stand
    beside them. `cran-env inspect` shows what is read.

    \b
    cran-env select gains.csv --active 8 --unit db
    cran-env select pathgain.mat --active 8 --unit db --antennas-in rows --offset-db 94 --power-limit 200
    """  # noqa: E501
    import numpy as np

    import agents
    from agents.cli.assignments import one_value
    from agents.common.fields import build_named
    from cran_env.io import GainFile
    from cran_env.limits import FAINT_SNR_DB

    reading_options = given(context, GainFile.model_fields) | {"path": file}
    for key in reading_options.keys() & _READ_AS:
        reading_options[key] = _READ_AS[key](reading_options[key])
    gains, reading = _read_gains(reading_options)
    user_weights, limits = _numbers("--weights", weights), _numbers("--power-limit", power_limit)
    energy = None if pilot_energy is None else _numbers("--pilot-energy", pilot_energy)
    radio: dict[str, Any] = {"antennas_per_site": antennas_per_site, "pilot_energy": energy}
    radio |= {"precoder": build_named("precoder", one_value(precoder)), "pilots": pilots}
    pick = agents.select(selector, gains, active, user_weights, limits, seed=seed, **radio)
    if 0 < (best_snr := gains.max() * np.max(limits)) < 10 ** (FAINT_SNR_DB / 10):
        print(
            f"Warning: the best link's SNR is {10 * np.log10(best_snr):.0f} dB. Gains count as "
            "gains over the noise power: for path gains, set --offset-db and --power-limit.",
            file=sys.stderr,
        )
    plans_with_rzf = selector.partition("[")[0] in ("s2", "learned", "learned-ergodic")
    if plans_with_rzf and math.isnan(pick.solution.regularization):
        print(f"Note: {selector} chose by the paper's model, not by {precoder}.", file=sys.stderr)
    if not pick.solution.converged:
        print("Warning: S1 did not converge. The result is feasible, not optimal.", file=sys.stderr)
    (_print_json if as_json else _print_tables)(pick, reading)


def _column(name: str) -> str | int:
    return int(name) if name.isdecimal() else name


_READ_AS: dict[str, Any] = {
    **dict.fromkeys(("columns", "exclude", "antenna"), lambda names: list(map(_column, names))),
    "user": _column,
    "where": lambda items: [item.partition("=")[::2] for item in items],
    "delimiter": lambda mark: "\t" if mark in ("\\t", "tab") else mark,
    "axes": lambda names: [name.strip() for name in names.split(",")],
}


def _read_gains(options: dict[str, Any]) -> "tuple[np.ndarray, Reading]":
    from agents.inspection.findings import finding_of
    from agents.inspection.summary import in_brief
    from cran_env.errors import InputError
    from cran_env.io import GainFile
    from cran_env.io.quantities.units import UnstatedUnit

    try:
        with warnings.catch_warnings(action="ignore"):  # the summary has them
            finding = finding_of(GainFile(**options))
    except InputError as error:
        if not (isinstance(error, UnstatedUnit) and error.looks_linear):
            raise InputError(_with_flags(str(error))) from None
        print("Note: reading the gains as linear. Set --unit db or --unit linear.", file=sys.stderr)
        return _read_gains(options | {"unit": "linear"})
    print(_with_flags(in_brief(finding)), file=sys.stderr)
    return finding.data, finding.reading


def _with_flags(message: str) -> str:
    """Spell a reader's options as this command's flags: `unit = "db"` is --unit db."""
    from agents.cli.assignments import one_value

    def as_flag(match: re.Match[str]) -> str:
        key, flag, text = match[1], match[1].replace("_", "-"), match[2] or ""
        if key not in signature(select).parameters:
            return match[0]
        if text in ("", "true", "false"):
            return f"--{'no-' * (text == 'false')}{flag}"
        values = one_value(text)
        if isinstance(values, dict):
            values = [f"{column}={value}" for column, value in values.items()]
        values = [",".join(values)] if key == "axes" else values
        values = values if isinstance(values, list) else [values]
        return " ".join(f"--{flag} {shlex.quote(str(value))}" for value in values)

    message = re.sub(r"^(\w+)(?= should )", r"`\1`", message)
    return re.sub(r"`(\w+)(?: = ([^`]+))?`", as_flag, message)


def _numbers(flag: str, text: str) -> float | list[float]:
    from cran_env.errors import InputError

    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between, not {text!r}.") from None
    return values[0] if len(values) == 1 else values


def _known(pick: "Selection") -> dict[str, Any]:
    """The solution's fields, without those that only S1 has if another precoder served."""
    import numpy as np

    fields = vars(pick.solution).items()
    return {key: np.asarray(value).tolist() for key, value in fields if not np.isnan(value).any()}


def _print_json(pick: "Selection", reading: "Reading") -> None:
    answer = {"antennas": pick.antennas.tolist(), **_known(pick), "solver_calls": pick.solver_calls}
    if reading.antennas:
        answer["antenna_labels"] = [reading.antennas[antenna] for antenna in pick.antennas]
    if reading.users:
        answer["user_labels"] = reading.users
    print(json.dumps(answer))


def _print_tables(pick: "Selection", reading: "Reading") -> None:
    from rich.console import Console

    solution = pick.solution
    antennas = _table(
        "antenna", pick.antennas, reading.antennas, {"mean power": solution.antenna_power}
    )
    is_s1 = "regularization" in _known(pick)
    rates = ({"power p": solution.user_power} if is_s1 else {}) | {"rate, bit/s/Hz": solution.rates}
    users = _table("user", range(len(solution.rates)), reading.users, rates)
    print(f"Antennas, counted from 0: {' '.join(map(str, pick.antennas))}")
    print(f"Weighted sum-rate: {solution.weighted_sum_rate:.6g} bit/s/Hz")
    alpha = f"Regularization: {solution.regularization:.4g}    " * is_s1
    print(f"{alpha}Solver calls: {pick.solver_calls}")
    Console().print(antennas, users)


def _table(what: str, ids: Any, labels: list[str], values: dict[str, Any]) -> "Table":
    from rich import box
    from rich.table import Column, Table
    from rich.text import Text

    from cran_env.io.formats.tables.cells import shown_label

    named = [Column("label", overflow="fold")] if labels else []
    first, *rest = (Column(name, justify="right") for name in (what, *values))
    table = Table(first, *named, *rest, box=box.SIMPLE_HEAD)
    for index, *numbers in zip(ids, *values.values(), strict=True):
        label = [Text(shown_label(labels[index]))] if labels else []  # never markup
        table.add_row(str(index), *label, *(f"{number:.4g}" for number in numbers))
    return table
