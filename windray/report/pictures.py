"""The look of all charts, and a chart as an image that a page can hold."""

import base64
import io
import re
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, MUTED, FAINT, BLUE, RED, AMBER = "#1c2530", "#5d6b7a", "#dde3ea", "#2166ac", "#c0392b", "#d98a00"
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#edf0f4",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "windray",
    "timezone": "UTC",
}
NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def house_style() -> AbstractContextManager[None]:
    """A context in which figures get the common look."""
    return mpl.rc_context(STYLE)


def root_scales(axes: Axes) -> None:
    """Scale both axes by the square root, or most of a reliability diagram's points would lie in one corner."""
    for scale in (axes.set_xscale, axes.set_yscale):
        scale("function", functions=(lambda share: np.sqrt(np.maximum(share, 0)), np.square))


def image_source(figure: Figure) -> str:
    """The figure as a data URL. As an image, an SVG can run no script and fetch nothing."""
    buffer = io.BytesIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the browser sets the text, in its own fonts
        figure.savefig(buffer, format="svg", dpi=144, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(NOT_XML.sub(b' ', buffer.getvalue())).decode()}"
