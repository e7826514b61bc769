"""PyMC and PyTensor, imported when first needed."""

import gc
import logging
from types import ModuleType


def import_pymc() -> ModuleType:
    """Without PyTensor's warning that there is no C compiler: none is needed."""
    log = logging.getLogger("pytensor.configdefaults")
    disabled, log.disabled = log.disabled, True
    # The collector would search the new modules again and again, and find nothing.
    collects = gc.isenabled()
    gc.disable()
    try:
        import pymc
    finally:
        if collects:
            gc.enable()
        log.disabled = disabled
    return pymc
