"""Runs the compiled chat example, types into it as a user would, and prints its log."""

import os
import time

import chat
from PyQt5 import Qt

PATIENCE = 120

application = Qt.QApplication([])
window = chat.chat()
chat.snippets_main_after_init(window)
window.start()
window.show()
for count, (box, text) in enumerate(
    [
        (window._typed_a_win, "grüße <b>B</b>"),
        (window._typed_b_win, "again\x1b[2J"),
        (window._typed_b_win, "again\x1b[2J"),
    ],
    1,
):
    entry = box.findChild(Qt.QLineEdit)
    entry.insert(text)
    application.sendEvent(
        entry, Qt.QKeyEvent(Qt.QEvent.KeyPress, Qt.Qt.Key_Return, Qt.Qt.NoModifier)
    )
    deadline = time.monotonic() + PATIENCE
    while window.chat_log.toPlainText().count("hears") < count and time.monotonic() < deadline:
        application.processEvents()
        time.sleep(0.01)
window.stop()
window.wait()
os.write(1, window.chat_log.toPlainText().encode())
os._exit(0)  # Qt's teardown is not under test
