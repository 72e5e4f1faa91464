# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a run test what it should, however it was started."""

import filecmp
import importlib
import os
import signal
from pathlib import Path

import pytest

from station.seeded import seed_secrets


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="make a skipped test fail")
    parser.addoption("--seed", type=int, default=0, help="of the stations' and the air's choices")


def pytest_configure(config):
    """A background job ignores Ctrl-C, and so would the commands that the tests interrupt."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart(session):
    """ctest and scripts/test name their build; refuse to test other kernels in its place."""
    if build := os.environ.get("CHIRPIM_BUILD_DIR"):
        loaded = importlib.import_module("chirpim._kernels").__file__
        built = Path(build).glob("python/chirpim/_kernels*.so")
        if not (loaded and any(filecmp.cmp(loaded, path) for path in built)):
            raise pytest.UsageError(f"the kernels in use ({loaded}) are not those of {build}")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    seed_secrets(item.config.getoption("--seed"))


def _fail_if_skipped(report, config):
    if report.skipped and config.getoption("--forbid-skips") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"--forbid-skips: {report.longrepr[-1]}"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    _fail_if_skipped((yield).get_result(), item.config)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    _fail_if_skipped((yield).get_result(), collector.config)
