"""The report as tables that fit the terminal."""

from io import StringIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from agents.benchmark.reports.columns import Column, policy_cell
from agents.benchmark.reports.notes import Note
from agents.benchmark.reports.report import Report, Section, Sweep

_LONGEST_LABEL = 20  # a longer one folds before the figures give way
_STYLE_OF_SIGN = {1: "bold cyan", 0: "", -1: "yellow"}


def print_report(
    report: Report, all_columns: bool, remark: str = "", console: Console | None = None
) -> None:
    """It ends with the verdict. Without `all_columns`, one table stands for a sweep's points."""
    console = console or Console()
    sections = [each if all_columns else each.in_short() for each in report.sections]
    tabled = [each for each in sections if all_columns or not each.env.swept]
    for section in tabled:
        console.print(Text.assemble((section.title, "bold"), ": ", section.caption), end="\n\n")
        for columns in _split(section, console.width):
            console.print(_table(section, columns, console.width))
            console.print()
        _print_notes(console, section.notes)
    for sweep in report.sweeps():
        for caption, cells in sweep.tables():
            _print_sweep(console, f"Sweep of {sweep.title}", caption, cells)
        if not all_columns:
            _print_notes(console, [note for s in sweep.sections for note in s.in_short().notes])
    legend = [f"{name}: {text}." for name, text in report.legend().items()]
    console.print(Text("\n".join(legend) if all_columns else _key(sections), "dim"))
    if remark:
        console.print(Text(remark, "dim"), soft_wrap=True)  # a path stays whole
    console.print()
    parts: list[Section | Sweep] = [*sections, *report.sweeps()]
    for part in parts:
        if verdict := part.verdict:
            title = f"{part.title}: " * (len(sections) > 1)
            console.print(Text.assemble((title, "bold"), verdict))


def to_text(report: Report, all_columns: bool = True, remark: str = "") -> str:
    text = StringIO()
    console = Console(file=text, force_terminal=False, force_jupyter=False)
    print_report(report, all_columns, remark, console)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines()) + "\n"


def _key(sections: list[Section]) -> str:
    """What the headings of the short tables leave unsaid."""
    profiles = [each.env.profile for each in sections if not each.env.wrappers]
    rewards = " or ".join(dict.fromkeys(each.reward_in_short for each in profiles))
    key = f"Reward is {rewards or 'what the wrappers give'}, and higher is better."
    if tabled := [each for each in sections if not each.env.swept]:
        key += " Brackets hold 95% intervals. Time is for one decision."
    if any("gap" in each.columns for each in tabled):
        key += " The gap is to a reference that knows more than a policy can."
    return key


def _print_notes(console: Console, notes: list[Note]) -> None:
    for note in dict.fromkeys(notes):
        console.print(Text(note.text, "yellow" if note.is_warning else ""))
    if notes:
        console.print()


def _print_sweep(console: Console, title: str, caption: str, cells: list[list[str]]) -> None:
    console.print(Text.assemble((title, "bold"), ": ", caption), end="\n\n")
    headings, *lines = cells
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(Text(heading), justify="right", overflow="fold")
    for line in lines:
        table.add_row(*map(Text, line))
    console.print(table)
    console.print()


def _split(section: Section, width: int) -> list[list[Column]]:
    """The columns in as few tables as fit, with a group kept together where it can be."""
    room = width - min(max(len(policy_cell(row)) for row in section.rows), _LONGEST_LABEL)

    def fits(columns: list[Column]) -> bool:
        return sum(_width(section, column) + 2 for column in columns) <= room

    tables: list[list[Column]] = [[]]
    for group in section.groups():
        for part in [group] if fits(group) else [[column] for column in group]:
            if tables[-1] and not fits(tables[-1] + part):
                tables.append([])
            tables[-1] += part
    return tables


def _table(section: Section, columns: list[Column], width: int) -> Table:
    """Figures keep their width. Headings wrap, and labels fold into the room that is left."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    widths = [_width(section, column) for column in columns]
    room = max(width - sum(widths) - 2 * len(columns), 8)
    table.add_column("Policy", overflow="fold", max_width=room)
    for column, column_width in zip(columns, widths, strict=True):
        table.add_column(Text(column.heading), justify="right", overflow="fold", width=column_width)
    for row in section.rows:
        cells = [Text(column.cell(row), _STYLE_OF_SIGN[column.sign(row)]) for column in columns]
        table.add_row(Text(policy_cell(row)), *cells, style="red" if row.failed_episodes else "")
    return table


def _width(section: Section, column: Column) -> int:
    heading = min(len(column.heading), 10)
    return max(heading, *(len(column.cell(row)) for row in section.rows))
