"""What the entry point and the shared options do for every command."""

import argparse
import subprocess
import sys

import pytest

import chirpim
from chirpim.cli import main, options
from chirpim.cli.terminal import escape

COMMANDS = ["loopback", "tx", "rx", "simulate", "figures", "companion", "doctor"]
COMMANDS += ["ping", "tnc", "air"]


def test_version_through_python_m():
    child = subprocess.run([sys.executable, "-m", "chirpim", "--version"], capture_output=True)
    assert (child.returncode, child.stdout.decode()) == (0, f"chirpim {chirpim.__version__}\n")


def test_ctrl_c_is_handled_before_anything_slow_is_imported():
    code = "import sys, chirpim.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("body", "printed"),
    [
        ("try: stop()\n    except BaseException: raise ImportError('initialization failed')", ""),
        (
            "with _signals.held_back(): stop(); print('finished')\n    print('too far')",
            "finished\n",
        ),
    ],
)
def test_a_signal_is_not_lost_in_an_import_and_can_wait_for_a_clean_up(body, printed):
    code = (
        "import signal, sys; from chirpim.cli import _signals, doctor, main\n"
        "def stop(): signal.raise_signal(signal.SIGTERM)\n"
        f"def run(args):\n    {body}\n"
        "doctor.run = run; sys.exit(main(['doctor']))"
    )
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (child.returncode, child.stdout, child.stderr) == (143, printed, "")


def test_streams_that_the_shell_closed():
    command = '"$0" -m chirpim rx - --sample-rate 1M <&- >&-'
    child = subprocess.run(["sh", "-c", command, sys.executable], capture_output=True, text=True)
    assert child.stderr.endswith("it holds no samples\n")


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, capsys):
    assert main([command, "--help"]) == 0
    assert capsys.readouterr().out.startswith(f"usage: chirpim {command}")


def test_no_command_lists_them(capsys):
    assert main([]) == 2
    listing = capsys.readouterr().err
    assert all(command in listing for command in COMMANDS)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["send"], 2, "invalid choice"),
        (["rx"], 2, "RECORDING"),
        (["rx", "a.cf32", "--sample-rate", "2,4M"], 2, "2.4M"),
        (["rx", "no\x1b[2J\nfile.cf32"], 1, r"no\x1b[2J\nfile.cf32: No such file"),
        (["tx", __file__, "a.cf32", "--subcarriers", "60000"], 1, "subcarriers"),
    ],
)
def test_a_mistake_gets_one_line(arguments, status, cause, capsys):
    assert main(arguments) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    "text", ["2.4e6", "2400000", "2.4M", "2400k", "2.4 MS/s", "2.4msps", "2_400_000", "0.0024GHz"]
)
def test_rates(text):
    assert options.rate(text) == 2_400_000


@pytest.mark.parametrize(
    "text", ["", "0", "-1M", "nan", "inf", "1e999", "1e-9", "2,400", "2.4.0", "M"]
)
def test_not_rates(text):
    with pytest.raises(argparse.ArgumentTypeError):
        options.rate(text)


def test_every_byte_is_escaped_to_printable_ascii_and_back():
    text = escape(bytes(range(256)))
    assert text.isascii()
    assert text.isprintable()
    assert text.encode().decode("unicode_escape").encode("latin-1") == bytes(range(256))
