"""IQ recordings in and out, in constant memory: SigMF, raw files, WAV and pipes."""

from chirpim.recordings.names import FORMATS
from chirpim.recordings.reading import open_recording
from chirpim.recordings.recording import Recording
from chirpim.recordings.tuner import Tuner
from chirpim.recordings.writing import write_recording

__all__ = ["FORMATS", "Recording", "Tuner", "open_recording", "write_recording"]
