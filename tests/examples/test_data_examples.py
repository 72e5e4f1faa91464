"""The examples that carry a user's own text and files."""

import os
from pathlib import Path

from grcc import ROOT, compiled, run_python


def test_the_file_loopback_delivers_its_file_and_ends(tmp_path):
    printed = run_python(tmp_path, compiled(ROOT / "examples/file_loopback.grc", tmp_path))
    assert (tmp_path / "received.txt").read_bytes() == Path(os.__file__).read_bytes()
    assert printed.count("the checksum matches") == 1


def test_what_is_typed_in_the_chat_is_shown_as_plain_text_at_the_other_station(tmp_path):
    compiled(ROOT / "examples/chat.grc", tmp_path)
    script = Path(__file__).with_name("type_in_chat.py").read_text("utf-8")
    lines = run_python(tmp_path, "-c", script).splitlines()
    assert lines[-3:] == ["B hears A: grüße <b>B</b>", *["A hears B: again?[2J"] * 2]
