"""A line to type in, under a log of what was sent and heard."""

import time
from collections import deque

import pmt

from chirpim._numbers import rounded
from chirpim.blocks import _pmt
from chirpim.blocks._internals import Gateway
from chirpim.blocks.qt._panel import Panel, Qt
from chirpim.link import MAX_PAYLOAD
from chirpim.station import ax25

_IN, _ARRIVED, _OUT = (pmt.intern(name) for name in ("in", "arrived", "out"))
_SIZE = 460, 260
_MOST_LINES = 1000
_REFRESH_MS = 50
_OWN, _HEARD, _TROUBLE = "#808080", None, "#d03030"  # legible on light and dark grounds


def _payload(message: _pmt.Pmt) -> bytes | None:
    if pmt.is_pair(message) and pmt.is_u8vector(body := pmt.cdr(message)):
        return bytes(pmt.u8vector_elements(body))
    return None


def _entry(message: _pmt.Pmt, key: str) -> _pmt.Pmt:
    metadata = pmt.car(message) if pmt.is_dict(pmt.car(message)) else pmt.make_dict()
    return pmt.dict_ref(metadata, pmt.intern(key), pmt.PMT_NIL)


def _readable(payload: bytes) -> str:
    """Anyone in range can send anything, so what is not printable is spelled out."""
    calls, payload = ax25.split(payload)
    text = calls + payload.decode(errors="backslashreplace")
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class chat_box(Gateway):
    """Sends each line that is typed as a PDU on port `out`, and shows the PDUs on port `in`.

    That port also takes a station's `failed` and `dropped`. With `lost_after`, a line is marked as
    lost unless the far receiver gives it to port `arrived` within so many seconds.
    """

    def __init__(self, title: str = "", lost_after: float = 0.0) -> None:
        if not lost_after >= 0:
            raise ValueError(f"lost_after must be 0 or more seconds, not {lost_after}")
        super().__init__("chirpim_chat_box", None, None)
        self._lost_after = lost_after
        self._awaited: deque[tuple[float, bytes]] = deque()
        # Only the window's thread may draw, so the handlers leave their news in these.
        self._lines: deque[tuple[str, str | None]] = deque(maxlen=_MOST_LINES)
        self._arrivals: deque[bytes] = deque(maxlen=_MOST_LINES)
        self.message_port_register_out(_OUT)
        for port, handler in (_IN, self._hear), (_ARRIVED, self._confirm):
            self.message_port_register_in(port)
            self.set_msg_handler(port, handler)

        self.widget = Panel(*_SIZE)
        self._history = Qt.QPlainTextEdit(readOnly=True, maximumBlockCount=_MOST_LINES)
        self._history.setFocusPolicy(Qt.Qt.ClickFocus)
        self._typed = Qt.QLineEdit(placeholderText="Type a line, then press Enter")
        self._typed.returnPressed.connect(self._send)
        for part in [Qt.QLabel(title)] * bool(title) + [self._history, self._typed]:
            self.widget.grid.addWidget(part)
        Qt.QTimer(self.widget, interval=_REFRESH_MS, timeout=self._refresh).start()
        Qt.QTimer.singleShot(0, self._typed.setFocus)

    def _send(self) -> None:
        payload = self._typed.text().encode(errors="replace")
        if len(payload) > MAX_PAYLOAD:
            excess = f"{len(payload):,} bytes, and a packet holds {MAX_PAYLOAD:,}"
            self._lines.append((f"not sent: the line has {excess}", _TROUBLE))
        elif payload:
            self._typed.clear()
            self._lines.append((f"you: {_readable(payload)}", _OWN))
            if self._lost_after:
                self._awaited.append((time.monotonic() + self._lost_after, payload))
            self.message_port_pub(_OUT, _pmt.make_pdu({}, _pmt.make_bytes(payload)))

    def _hear(self, message: _pmt.Pmt) -> None:
        if (payload := _payload(message)) is None:
            return
        snr, reason = _entry(message, "snr_db"), _entry(message, "reason")
        heard = "heard"
        if pmt.is_real(snr):
            heard += f" at {rounded(pmt.to_double(snr)):.0f} dB"
        if not pmt.is_symbol(reason):
            self._lines.append((f"{heard}: {_readable(payload)}", _HEARD))
        elif pmt.is_real(snr):
            self._lines.append((f"{heard}, but could not be read", _TROUBLE))
        else:
            self._lines.append((f"not sent ({reason}): {_readable(payload)}", _TROUBLE))

    def _confirm(self, message: _pmt.Pmt) -> None:
        if payload := _payload(message):
            self._arrivals.append(payload)

    def _refresh(self) -> None:
        while self._arrivals:
            payload = self._arrivals.popleft()
            if sent := next((sent for sent in self._awaited if sent[1] == payload), None):
                self._awaited.remove(sent)
            else:
                self._lines.append((f"arrived late: {_readable(payload)}", _OWN))
        while self._awaited and self._awaited[0][0] < time.monotonic():
            self._lines.append((f"lost: {_readable(self._awaited.popleft()[1])}", _TROUBLE))
        for _ in range(len(self._lines)):
            self._show(*self._lines.popleft())

    def _show(self, text: str, colour: str | None) -> None:
        style, bar = Qt.QTextCharFormat(), self._history.verticalScrollBar()
        if colour:
            style.setForeground(Qt.QColor(colour))
        following = bar.value() == bar.maximum()
        end = Qt.QTextCursor(self._history.document())  # not the user's, who may be selecting
        end.movePosition(Qt.QTextCursor.End)
        end.insertText(text if end.atStart() else f"\n{text}", style)
        if following:
            bar.setValue(bar.maximum())
