import os
import shutil
import signal
import subprocess
import sys

import pytest

from chirpim._resources import block_directory, example_directory
from chirpim.cli import main

COMPANION = [sys.executable, "-u", "-m", "chirpim", "companion"]


def test_an_unknown_file_lists_the_examples(capsys):
    assert main(["companion", "absent.grc"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "absent.grc" in line
    assert "usrp_tx" in line


def test_no_display_gets_one_line():
    pytest.importorskip("gnuradio.gr")
    blind = os.environ | {"DISPLAY": "", "GDK_BACKEND": "x11"}
    child = subprocess.run(COMPANION, env=blind, capture_output=True, text=True, timeout=120)
    assert child.returncode == 1
    assert "needs a display" in child.stderr.splitlines()[-1]
    assert "Traceback" not in child.stderr


@pytest.fixture
def display():
    pytest.importorskip("gnuradio.gr")
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()


def test_companion_opens_an_example_with_the_blocks_and_ends_on_ctrl_c(display, tmp_path):
    desktop = {"DISPLAY": display, "GDK_BACKEND": "x11", "HOME": str(tmp_path), "NO_AT_BRIDGE": "1"}
    with subprocess.Popen(
        [*COMPANION, "qt_loopback"],
        cwd=tmp_path,
        env=os.environ | desktop | {"GRC_BLOCKS_PATH": "", "DBUS_SESSION_BUS_ADDRESS": "disabled:"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: (signal.signal(signal.SIGINT, signal.SIG_DFL), signal.alarm(300)),
    ) as child:
        log = ""
        while ">>> Done" not in log and (line := child.stdout.readline()):
            log += line
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == -signal.SIGINT, log
    assert str(block_directory()) in log
    assert f'Loading: "{example_directory() / "qt_loopback.grc"}"\n>>> Done' in log
    assert "Traceback" not in log
