"""Works a Qt flowgraph as a user would. Qt gets a process of its own: see `in_a_window`."""

import importlib
import inspect
import json
import os
import time

import numpy as np
from PyQt5 import Qt

from grcc import run_python

PATIENCE = 120
_running = []  # a flowgraph that is collected while it runs waits for ever


def in_a_window(folder, scenario):
    """What `scenario`, a function in a test module, returns when it is run in `folder`."""
    call = f"{inspect.getfile(scenario)!r})[{scenario.__name__!r}]"
    code = f"import runpy, examples.window as window; window.play(runpy.run_path({call})"
    return json.loads(run_python(folder, "-c", code).splitlines()[-1])


def play(scenario):
    _application = Qt.QApplication([])
    print(json.dumps(scenario()), flush=True)
    os._exit(0)  # the examples' probe threads never end, and Qt may not outlive them


def loaded(name):
    """The window of an example that was compiled into the current folder."""
    return getattr(importlib.import_module(name), name)()


def started(window):
    _running.append(window)
    window.start()
    if hasattr(window, "flowgraph_started"):  # in later releases, the probes wait for it
        window.flowgraph_started.set()
    window.show()
    return window


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        Qt.QApplication.processEvents()
        time.sleep(0.02)


def type_line(chat_box, text):
    entry = chat_box.widget.findChild(Qt.QLineEdit)
    entry.insert(text)
    enter = Qt.QKeyEvent(Qt.QEvent.KeyPress, Qt.Qt.Key_Return, Qt.Qt.NoModifier)
    Qt.QApplication.sendEvent(entry, enter)


def lines_of(chat_box):
    return chat_box.widget.findChild(Qt.QPlainTextEdit).toPlainText().splitlines()


def pixels(widget):
    """The red, green and blue of each plot's canvas, from the left, as rows from the top."""
    canvases = (w for w in widget.findChildren(Qt.QWidget) if w.inherits("QwtPlotCanvas"))
    found = []
    for canvas in sorted(canvases, key=lambda w: w.mapToGlobal(Qt.QPoint()).x()):
        image = canvas.grab().toImage().convertToFormat(Qt.QImage.Format_RGBX8888)
        data = np.frombuffer(image.constBits().asstring(image.byteCount()), np.uint8)
        found.append(data.reshape(image.height(), image.width(), 4)[4:-4, 4:-4, :3].astype(int))
    return found
