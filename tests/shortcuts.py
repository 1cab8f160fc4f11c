from contextlib import contextmanager

import numpy as np
import pytest


@contextmanager
def remembering_pictures():
    """Every chart is built, but of those with the same labels and legend only the first is turned
    into pixels. Its picture stands for the others."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    pictures, render = {}, FigureCanvasAgg.print_png

    def print_png(canvas, png, **options):
        axes = canvas.figure.axes[0]
        legend = axes.get_legend()
        names = [text.get_text() for text in legend.get_texts()] if legend else []
        key = axes.get_xlabel(), axes.get_ylabel(), np.isfinite(axes.dataLim.extents).all(), *names
        if key in pictures:
            png.write(pictures[key])
        else:
            render(canvas, png, **options)
            pictures[key] = png.getvalue()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FigureCanvasAgg, "print_png", print_png)
        yield
