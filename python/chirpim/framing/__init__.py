"""Symbols over the air, with no code and no packet: a preamble and pilots around any symbols."""

from chirpim.framing.framer import Framer
from chirpim.framing.synchronizer import Frame, Synchronizer

__all__ = ["Frame", "Framer", "Synchronizer"]
