"""One look for every Matplotlib figure, whatever the user's own settings are."""

import math
import warnings
from collections.abc import Callable
from io import BytesIO
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness, less the pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8A8A8A")
MARKERS = "os^DvPX*hp"
BLUE, VERMILION = COLOURS[:2]
INK = "#1F2328"
COLUMN_INCHES = 3.5  # of a journal's two columns

_SETTINGS = {
    "text.parse_math": False,  # a label with dollar signs is text
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "cran-env",
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8C959F",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#EAEDF0",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.4,
}
# A PNG keeps Matplotlib's own font, which every machine has and which knows more scripts.
_PRINT_FONTS = {"font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"]}
_IN_A_COLUMN = dict.fromkeys(("font.size", "legend.fontsize", "axes.titlesize"), 8) | {
    "lines.linewidth": 1.1,
    "legend.columnspacing": 1,
}
_STAMPS = {"png": (), "pdf": ("CreationDate",), "svg": ("Date", "Creator", "Format", "Type")}
_PNG_DPI = 110
_LETTERS_AN_INCH, _HANDLE_LETTERS, _LINE_INCHES = 17, 7, 0.17  # at 8 pt


def legend_above(figure: Any, handles: list[Any], labels: list[str]) -> None:
    """In as many columns as fit, and the figure grows to hold it."""
    if handles:
        letters = figure.get_figwidth() * _LETTERS_AN_INCH
        columns = max(int(letters / (max(map(len, labels)) + _HANDLE_LETTERS)), 1)
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)
        figure.set_figheight(
            figure.get_figheight() + _LINE_INCHES * math.ceil(len(handles) / columns)
        )


def render(draw: Callable[[Figure], None], inches: tuple[float, float], format: str) -> bytes:
    """As "png", "pdf" or "svg", with no date, so that the same data gives the same file."""
    styles: list[Any] = ["default", _SETTINGS, {} if format == "png" else _PRINT_FONTS]
    styles += [_IN_A_COLUMN] * (inches[0] == COLUMN_INCHES)
    with style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # in an SVG, the browser's fonts draw the text
        figure, content = Figure(figsize=inches, layout="constrained"), BytesIO()
        draw(figure)
        dpi = _PNG_DPI if format == "png" else figure.dpi
        figure.savefig(content, format=format, dpi=dpi, metadata=dict.fromkeys(_STAMPS[format]))
    return content.getvalue()
