"""`cran-env inspect`"""

from pathlib import Path
from typing import Annotated

import typer


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", hidden=True)],
    kind: Annotated[
        str | None,
        typer.Option(
            "--as",
            metavar="KIND",
            help="matrix, series, map, sites, trace, profile or arrivals.  "
            "[default: as its names suggest]",
        ),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="db|linear", help="Short for --set unit=...")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="An option of the file, as in missing=100 or columns=ap1,ap2. For a scenario, "
            "one of its fields, as in traffic.where.cell=2. Repeats.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw it too, as .png, .pdf or .svg.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the picture.")] = False,
) -> None:
    """Show what is read from a file, or from each file of a scenario.

    FILE is a data file, a scenario's TOML file, or an id such as Munich-v0. It prints what was
    taken as antennas, users, times and positions, what was left out, the unit, the range and the
    share of missing links.

    \b
    cran-env inspect survey.csv --unit db --set missing=100 --out survey.png
    cran-env inspect campus.toml
    """
    from agents.cli.assignments import read_assignments
    from agents.inspection import findings, summary
    from cran_env.atomic import write_atomically
    from cran_env.errors import InputError

    if out is not None and (out.suffix.lower() not in (".png", ".pdf", ".svg") or out.is_dir()):
        raise InputError(f"--out must name a .png, .pdf or .svg file, not {out}.")
    if out is not None and out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or pass --overwrite.")
    items = [*(settings or ()), *([f"unit={unit}"] if unit else [])]
    options = read_assignments("--set", items, _value)
    heading, found = findings.examine(file, kind, options)
    print("\n\n".join([*heading, *map(summary.describe, found)]))
    if out is not None:
        from agents.inspection.pictures import draw

        write_atomically(out, draw(found, out.suffix.lower()[1:]))
        print(f"\nWrote {out}")


def _value(text: str) -> object:
    """As TOML reads it. Bare words with commas between are a list."""
    from agents.cli.assignments import many_values, one_value

    value = one_value(text)
    if value != text or text.startswith("%"):  # a layout of dates may have commas
        return value
    return many_values(text.strip("[]")) if "," in text.strip(",") else value
