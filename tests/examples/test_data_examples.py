"""The examples that carry a user's own text and files."""

import os
import re
from pathlib import Path

from examples.window import in_a_window, lines_of, loaded, started, type_line, wait_for
from grcc import ROOT, compiled


def send_the_file():
    window = started(loaded("file_loopback"))
    wait_for(lambda: "incomplete" in window._result_label.text() or window.received.files())
    window.throttle.set_sample_rate(1e9)
    wait_for(lambda: "wrote" in window._result_label.text())
    return window._result_label.text()


def test_the_file_loopback_delivers_its_file_and_says_so_in_its_window(tmp_path):
    compiled(ROOT / "examples/file_loopback.grc", tmp_path)
    shown, sent = in_a_window(tmp_path, send_the_file), Path(os.__file__).read_bytes()
    assert (tmp_path / "received.txt").read_bytes() == sent
    assert shown == f"wrote {len(sent):,} bytes to received.txt; the checksum matches"


def chat():
    window = started(loaded("chat"))
    a, b = window.chat_a, window.chat_b
    a._lost_after = b._lost_after = 1000  # however slow the machine
    for count, (sender, text) in enumerate([(a, "grüße <b>B</b>"), (b, "hello"), (b, "again")], 1):
        type_line(sender, text)
        wait_for(lambda count=count: len(lines_of(a)) == len(lines_of(b)) == count)
    window.set_snr_db(-30)
    a._lost_after = 0.1
    type_line(a, "anyone?")
    wait_for(lambda: len(lines_of(a)) == 5)
    return lines_of(a), lines_of(b)


def test_each_line_of_the_chat_is_shown_at_the_other_station_or_as_lost(tmp_path):
    compiled(ROOT / "examples/chat.grc", tmp_path)
    logs = in_a_window(tmp_path, chat)
    a, b = ([re.sub(r" at (8|9|10|11) dB", "", line) for line in log] for log in logs)
    assert a[:3] == ["you: grüße <b>B</b>", "heard: hello", "heard: again"]
    assert a[3:] == ["you: anyone?", "lost: anyone?"]
    assert b == ["heard: grüße <b>B</b>", "you: hello", "you: again"]
