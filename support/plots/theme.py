"""One look for every figure, in colours that survive colour blindness (Okabe and Ito's)."""

import plotnine as p9

__all__ = ["BLUE", "GREY", "ORANGE", "PALETTE", "use_book_style"]

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREY = "#666666"
PALETTE = [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]


def use_book_style() -> None:
    """Make the book's theme plotnine's default. Its white ground suits a dark page too."""
    p9.theme_set(
        p9.theme_minimal(base_size=11)
        + p9.theme(
            figure_size=(7.5, 3.8),
            dpi=90,
            plot_background=p9.element_rect(fill="white", color="white"),
            panel_grid_minor=p9.element_blank(),
            panel_spacing_x=0.06,
            panel_spacing_y=0.03,
            axis_text=p9.element_text(size=10),
            strip_text=p9.element_text(size=11),
            legend_text=p9.element_text(size=10),
            legend_position="top",
        )
    )
