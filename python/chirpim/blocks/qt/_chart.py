"""A matplotlib figure in a flowgraph's window. GNU Radio's own plots have no logarithmic axis."""

from collections.abc import Callable

from chirpim.blocks.qt._panel import Panel, Qt
from chirpim.study import plots

COLOURS = [style["color"] for style in plots.STYLES.values()]


class Chart(Panel):
    """Calls `update` in the window's thread, `period_ms` apart, and redraws if it returns True."""

    def __init__(
        self, size: tuple[int, int], columns: int, update: Callable[[], bool], period_ms: int
    ) -> None:
        # Only now, so that it finds PyQt5 loaded and takes no other binding.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg

        super().__init__(*size)
        figure, (self.axes,) = plots.grid(1, columns, (size[0] / 100, size[1] / 100))
        self.canvas = FigureCanvasQTAgg(figure)
        # Laying out is slow, so it is done only for a new size.
        layout = figure.get_layout_engine()
        figure.set_layout_engine("none")
        self.canvas.mpl_connect("resize_event", lambda _: layout.execute(figure))
        self.grid.addWidget(self.canvas)
        self.grid.setRowStretch(0, 1)
        self._update = update
        self._timer = Qt.QTimer(self, interval=period_ms, singleShot=True, timeout=self._refresh)
        self._timer.start()

    def _refresh(self) -> None:
        if self._update():
            self.canvas.draw()
        self._timer.start()  # from now, so that a slow machine has time left for the controls
