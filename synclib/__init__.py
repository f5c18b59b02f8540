"""Sequences, correlators and receivers for radio time and frequency synchronisation.

Time is the last axis and leading axes are trials. A positive carrier offset multiplies a signal
by ``exp(+j2πft)``.
"""

import lazy_loader

# The names are listed in __init__.pyi. Each loads on first use, so that a command starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
