"""What both ends need to know about the frame. docs/frame-format.md specifies it."""

from chirpim._kernels import link as kernels
from chirpim.waveform import Waveform, kernel_parameters

MAX_PAYLOAD: int = kernels.MAX_PAYLOAD
FEC_LEVELS = ("light", "standard", "strong", "ldpc", "ldpc-strong")


def kernel_layout(wf: Waveform) -> kernels.Layout:
    """The frame's geometry; a ValueError with the reason if the link cannot serve `wf`."""
    parameters = kernel_parameters(wf)
    return kernels.Layout(
        parameters, wf.deviation if wf.chirp in ("linear", "sinusoidal") else None
    )


def codes_for(wf: Waveform) -> tuple[str, ...]:
    """Those of `FEC_LEVELS` that `wf` can carry."""
    return FEC_LEVELS[: kernel_layout(wf).codes]
