import pytest
from gnuradio.gr import gr_python

from chirpim.blocks import _internals


@pytest.fixture(params=["short cuts", "public API"])
def both_gateways(request, monkeypatch):
    """Runs a test again as if on a GNU Radio that lacks every internal that a block can spare."""
    if request.param == "public API":
        monkeypatch.setattr(_internals, "_WORK_HOOK_ARGUMENTS", ["another", "signature"])
        for name in "_view", "_hold_thread_state":
            monkeypatch.delattr(_internals, name)
        monkeypatch.delattr(gr_python.block_gateway, "logger", raising=False)
        for name in "detail", "set_blkd_input_timer_value":
            monkeypatch.delattr(gr_python.block, name, raising=False)
    return request.param
