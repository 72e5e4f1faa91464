"""What the Qt blocks' widgets share."""

from importlib import import_module
from typing import Any

Qt: Any = import_module("PyQt5.Qt")  # it has no type information
_sip: Any = import_module("PyQt5.sip")


def widget_of(sink: Any) -> Any:
    """The widget of one of GNU Radio's own Qt blocks."""
    return _sip.wrapinstance(sink.qwidget(), Qt.QWidget)


class Panel(Qt.QWidget):
    """Asks for a size, and gets it: Companion's windows would open small and scroll instead."""

    def __init__(self, width: int, height: int) -> None:
        super().__init__()
        self._size = Qt.QSize(width, height)
        self._was_shown = False
        self.setMinimumHeight(height)  # Companion shares the height equally among its grid's rows
        self.setSizePolicy(Qt.QSizePolicy.Expanding, Qt.QSizePolicy.Expanding)
        self.grid = Qt.QGridLayout(self)
        self.grid.setContentsMargins(0, 0, 0, 0)

    def sizeHint(self) -> Any:
        return self._size

    def showEvent(self, _event: Any) -> None:
        window = self.window()
        if not self._was_shown and (area := window.findChild(Qt.QScrollArea)) and area.widget():
            margins = window.layout().contentsMargins()
            wanted = area.widget().sizeHint().grownBy(margins)
            room = window.screen().availableSize()
            window.resize(window.size().expandedTo(wanted.boundedTo(room)))
        self._was_shown = True
