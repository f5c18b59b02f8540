"""Sample files as people have them: recordings of any size, and short sequences."""

from synclib.recording.opening import open_recording
from synclib.recording.sequence_file import SequenceFile, read_sequence
from synclib.recording.source import Recording

__all__ = ["Recording", "SequenceFile", "open_recording", "read_sequence"]
