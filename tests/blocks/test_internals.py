import re
from pathlib import Path

from chirpim import blocks
from chirpim.blocks import _internals

INTERNALS = (
    r"\.(gateway|logger|detail|insert_tail|"
    r"message_port_(un)?sub|notify_msg_neighbors|set_blkd_input_timer_value)\b|"
    r"\bhandle_(general_work|forecast)\b"
)


def test_only_one_module_touches_gnu_radios_internals():
    sources = Path(blocks.__file__).parent.glob("*.py")
    users = {path.name for path in sources if re.search(INTERNALS, path.read_text())}
    assert users == {"_internals.py"}


def test_the_short_cuts_are_taken_on_a_supported_gnu_radio():
    assert _internals._gateway_is_known()
