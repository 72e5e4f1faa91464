"""How a radio is named and set on the command line."""

import re
from dataclasses import dataclass
from typing import Literal

from chirpim.radios.air_link import DEFAULT_PORT

FORMS = "usrp[:ARGS], pluto[:URI], soapy[:ARGS] or sim[:PORT]"


@dataclass(frozen=True)
class RadioName:
    kind: str
    address: str
    """For the driver; empty lets it choose. For `sim`, the port."""

    @classmethod
    def parse(cls, text: str) -> "RadioName":
        kind, _, address = (part.strip() for part in text.partition(":"))
        kind = kind.lower()
        if kind not in ("usrp", "pluto", "soapy", "sim"):
            raise ValueError(f"{text!r} is not {FORMS}")
        if kind == "sim":
            address = address or str(DEFAULT_PORT)
            if not (re.fullmatch(r"[0-9]{1,5}", address) and 0 < int(address) < 1 << 16):
                raise ValueError(f"sim takes a port on this computer, as in sim:7000, not {text!r}")
        if kind == "soapy" and re.match(r"\w+\s*(,|$)", address):
            address = f"driver={address}"
        return cls(kind, address)

    @property
    def is_hackrf(self) -> bool:
        return self.kind == "soapy" and "driver=hackrf" in self.address.replace(" ", "")

    def __str__(self) -> str:
        return f"{self.kind}:{self.address}" if self.address else self.kind


@dataclass(frozen=True)
class Radio:
    """One direction of a radio, and its settings. None leaves a choice to the defaults."""

    name: RadioName
    sample_rate: float
    frequency: float | None
    gain_db: float | None = None
    antenna: str | None = None
    frequency_note: str = ""
    """For a refusal: how `frequency` came from what the user asked for."""
    antennas: int = 1
    """How many receivers listen at once, each on a channel of its own. One antenna sends."""


Direction = Literal["rx", "tx"]
Setup = dict[Direction, Radio]
"""The directions of one radio that are in use."""
