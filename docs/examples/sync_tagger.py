"""A GNU Radio block that tags each sync word, with the receiver of a ``winner.json``.

In GNU Radio Companion, paste this file into a Python Block. synclib must be importable by GNU
Radio's Python.
"""

import numpy as np
import pmt
from gnuradio import gr

import synclib
from synclib.modem import Stream


class SyncTagger(gr.sync_block):
    """Passes complex samples on, and tags the first sample of each word.

    A word is certain only once the samples after it have come. So the output is ``delay`` samples
    late, and begins with as many zeros. A tag's value is a dictionary of ``start``, which counts
    the input's samples, ``cfo_hz``, ``phase_rad`` and ``score``.
    """

    def __init__(self, path="", key="sync"):
        super().__init__(name="Sync tagger", in_sig=[np.complex64], out_sig=[np.complex64])
        self._key = pmt.intern(key)
        # Companion makes the block once with its defaults, only to learn its ports.
        self._stream = Stream(synclib.load_receiver(path)) if path else None
        self.delay = self._stream.latency if path else 0
        self.declare_sample_delay(self.delay)
        self._held, self._waiting = np.zeros(self.delay, np.complex64), []

    def work(self, input_items, output_items):
        if self._stream is None:
            raise ValueError("give the sync tagger the path of a winner.json")
        (received,), (sent,) = input_items, output_items
        self._waiting += self._stream.push(received)
        sent[:], self._held = np.split(np.concatenate([self._held, received]), [len(sent)])
        end = self.nitems_written(0) + len(sent)
        while self._waiting and self._waiting[0].start + self.delay < end:
            found = self._waiting.pop(0)
            value = {x: getattr(found, x) for x in ("start", "cfo_hz", "phase_rad", "score")}
            self.add_item_tag(0, found.start + self.delay, self._key, pmt.to_pmt(value))
        return len(sent)
