"""What all pictures share: colours that colour-blind readers can tell apart, and saving."""

import io
import logging
import warnings
from functools import cache

import matplotlib
from matplotlib.figure import Figure

# The palette of Okabe and Ito, "Color Universal Design".
COLOURS = ("#E69F00", "#CC79A7", "#0072B2", "#009E73", "#D55E00", "#56B4E9", "#F0E442", "#000000")

STYLE = matplotlib.RcParams(
    {
        "text.parse_math": False,  # a $ in a user's name is not a formula
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "pdf.fonttype": 42,
        "svg.hashsalt": "mpgsd",
    }
)


def figure_bytes(figure: Figure, file_format: str) -> bytes:
    """Save a figure as png, svg or pdf. If the font lacks letters, that is logged once."""
    out = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing from")
        figure.savefig(out, format=file_format, dpi=130, metadata={"Date": None} if file_format == "svg" else None)
    if any("missing from" in str(warning.message) for warning in caught):
        _warn_of_glyphs()
    return out.getvalue()


@cache
def _warn_of_glyphs() -> None:
    logging.getLogger(__name__).warning(
        "The font lacks some letters, which are drawn as boxes. Set font.family in your matplotlibrc."
    )
