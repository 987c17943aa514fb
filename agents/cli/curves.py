"""`cran-env curves`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

_FORMATS = ("png", "pdf", "svg")
_SCORED_ALIKE = {"action_mode", "observation", "info", "reward", "ergodic_draws"}


def curves(
    sources: Annotated[list[str] | None, Argument(metavar="CURVES", hidden=True)] = None,
    env: Annotated[
        str | None, Option(metavar="ID|TOML", help="The scenario.  [default: that of the runs]")
    ] = None,
    models: Annotated[
        list[str] | None,
        Option("--model", metavar="KEY=MODULE:CLASS", help="An own model of the runs. Repeats."),
    ] = None,
    rules: Annotated[
        list[str] | None,
        Option("--rule", metavar="NAME", help="A policy to draw as a level line. Repeats."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="A .png, .pdf or .svg.")] = Path("curves.png"),
    overwrite: Annotated[bool, Option("--overwrite", help="Replace --out.")] = False,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="How to read the files, as in reward=score, or mine.reward=score for one label. "
            "Repeats.",
        ),
    ] = None,
) -> None:
    """Draw learning curves beside the published ones, with the rules as level lines.

    CURVES are training runs' folders, or CSV files with the columns steps, mean_reward and seed,
    measured on the first 16 validation seeds. Those with one label are seeds of one method.

    \b
    cran-env curves --env Sleep-v0
    cran-env curves runs/seed-0 runs/seed-1 mine=my_curve.csv
    """
    import agents
    from agents.cli.assignments import one_value, read_assignments, read_fields
    from agents.common.fields import nest
    from agents.learning.training import curves as learning
    from agents.tasks import profile_of
    from cran_env import InputError, load_scenario
    from cran_env.atomic import write_atomically
    from cran_env.scenario import registered_id
    from cran_env.seeds import VALIDATION
    from cran_env.threads import usable_cores

    if (format := out.suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"--out must end in .png, .pdf or .svg, not {out.name!r}.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or pass --overwrite.")
    drawn: dict[str, Any] = {}
    own = nest(read_fields("--model", models))
    scenario, counts = load_scenario(env, **own) if env else None, set()
    labelled = _labelled(sources or [])
    file_labels = [label for label, name in labelled if not Path(name).is_dir()]
    file_options = _by_label(read_assignments("--set", settings, one_value), file_labels)
    for label, name in labelled:
        if not Path(name).is_dir():
            drawn.setdefault(label, []).extend(_read_table(Path(name), file_options[label]))
            continue
        run = learning.read_run_folder(Path(name))
        scenario = _scenario_of(name, run.config, scenario, own)
        drawn.setdefault(label or run.label, []).extend(run.runs)
        counts.add(run.episodes)
    if scenario is None:
        raise InputError("Name the scenario with --env, or give a training run's folder.")
    if len(counts) > 1:
        raise InputError(f"The runs differ in their --eval-episodes: {sorted(counts)}.")
    if (episodes := max(counts, default=learning.EPISODES)) == learning.EPISODES:
        drawn |= learning.shipped_curves(registered_id(scenario))
    if not drawn:
        raise InputError("No curve is published for this scenario. Give a run's folder or a CSV.")
    rules = rules or list(profile_of(scenario).milestones)
    options = {"workers": usable_cores(), "audit_every": 0, "baseline": rules[0]}
    results = agents.evaluate(rules, scenario, VALIDATION[:episodes], **options)
    levels = {row.policy: row.mean_reward for row in results.rows() if row.mean_reward is not None}
    if failed := [rule for rule in rules if rule not in levels]:
        raise InputError(f"{failed[0]} failed. To see why, run it in cran-env benchmark.")
    title = (registered_id(scenario) or "").removeprefix("CRAN/")
    write_atomically(out, learning.picture(drawn, levels, title, format))
    print(f"Wrote {out}")


def _scenario_of(name: str, config: dict[str, Any], drawn: Any, own: dict[str, Any]) -> Any:
    """The scenario that is `drawn`, or else the run's. The rules must be scored as the run was."""
    from agents.common.digests import Identity, changes_since
    from cran_env import InputError, load_scenario

    for field in set(Identity.of_run(config).own_models) - own.keys():
        raise InputError(f"{name} was trained with your own {field}. Add --model {field}=...")
    scenario = drawn or load_scenario(**config["scenario"] | own)
    if changed := set(changes_since(config, scenario)) - _SCORED_ALIKE:
        raise InputError(
            f"{name} was trained on another scenario than the one that is drawn. The settings, "
            f"files or code of these differ: {', '.join(sorted(changed))}."
        )
    return scenario


def _labelled(sources: list[str]) -> list[tuple[str, str]]:
    """Each source's label and path. A file with no label is a method of its own."""
    from cran_env import InputError

    pairs = [("", each) if Path(each).exists() else each.rpartition("=")[::2] for each in sources]
    paths = [Path(name) for _, name in pairs]
    tables = [(path / "progress.csv" if path.is_dir() else path).resolve() for path in paths]
    stems = [label or path.stem for (label, _), path in zip(pairs, paths, strict=True)]
    labelled = []
    for (label, name), table, stem in zip(pairs, tables, stems, strict=True):
        if tables.count(table) > 1:
            raise InputError(f"{name} is given twice, so one run would count as two.")
        if not (label or Path(name).is_dir()):
            label = stem if stems.count(stem) == 1 else name
        labelled.append((label, name))
    return labelled


def _by_label(options: dict[str, Any], labels: list[str]) -> dict[str, dict[str, Any]]:
    """The options of each label's files. LABEL.KEY is for one label, and overrides KEY."""
    from cran_env import InputError

    if options and not labels:
        raise InputError("--set says how to read a CSV file, and none is given.")
    prefixes = tuple(f"{label}." for label in labels)
    shared = {key: value for key, value in options.items() if not key.startswith(prefixes)}
    return {
        label: shared
        | {key.removeprefix(prefix): options[key] for key in options if key.startswith(prefix)}
        for label, prefix in zip(labels, prefixes, strict=True)
    }


def _read_table(path: Path, options: dict[str, Any]) -> list[Any]:
    from agents.learning.training.curves import read_runs
    from cran_env import InputError

    try:
        return read_runs(path, **options)
    except InputError as error:
        how = " Options are given as --set KEY=VALUE." * ("`" in str(error))
        raise InputError(f"{error}{how}") from None
