"""The report as LaTeX that pdflatex compiles, whatever a label holds."""

import unicodedata

from agents.benchmark.reports.report import Report
from agents.benchmark.reports.tables import printed_cells

_MARKS = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "ß": r"\ss{}", "ø": r"\o{}", "ł": r"\l{}"},
    **{"±": r"$\pm$", "×": r"$\times$", "−": "$-$", "≈": r"$\approx$", "–": "--", "—": "---"},
    **{"≤": r"$\leq$", "≥": r"$\geq$", "→": r"$\to$", "∞": r"$\infty$"},
}
_COMBINING = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING, "`'^~=u.\"rvc", strict=True))
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_GREEK_CAPITALS = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
)
_MARKS |= {
    chr(ord(first) + place): name if len(name) == 1 else f"$\\{name}$"
    for first, names in (("α", _GREEK), ("Α", _GREEK_CAPITALS))
    for place, name in enumerate(names.split())
}


def to_latex(report: Report) -> str:
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for sweep in report.sweeps():
        for caption, cells in sweep.tables():
            lines += _table(f"{sweep.title}: {caption}", cells)
    for section in report.sections:
        caption = (
            f"{section.title}: {section.caption} Rates are in bit/s/Hz, and brackets hold paired "
            f"95% intervals. {' '.join(note.text for note in section.notes)}"
        )
        lines += _table(caption.strip(), printed_cells(section))
    return "\n".join(lines) + "\n"


def _table(caption: str, cells: list[list[str]]) -> list[str]:
    headings, *rows = cells
    return [
        r"\begin{table*}",
        rf"\caption{{{_escape(caption)}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * (len(headings) - 1)}}}",
        r"\toprule",
        " & ".join(map(_escape, headings)) + r" \\",
        r"\midrule",
        *(" & ".join([_escape(row[0]), *map(_figure, row[1:])]) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\end{table*}",
    ]


def _escape(text: str) -> str:
    """A letter that the standard fonts lack is shown by its code point."""
    pieces: list[str] = []
    for letter in unicodedata.normalize("NFKD", text):
        if letter in _ACCENTS and pieces:
            pieces[-1] = f"\\{_ACCENTS[letter]}{{{pieces[-1]}}}"
        else:
            pieces.append(
                _MARKS.get(letter, letter if letter.isascii() else f"(U+{ord(letter):04X})")
            )
    return "".join(pieces)


def _figure(text: str) -> str:
    return _escape(text).replace("-", "$-$")
