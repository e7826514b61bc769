"""PyMC and PyTensor, imported when first needed."""

import logging
from types import ModuleType


def import_pymc() -> ModuleType:
    """Without PyTensor's warning that there is no C compiler: none is needed."""
    log = logging.getLogger("pytensor.configdefaults")
    disabled, log.disabled = log.disabled, True
    try:
        import pymc
    finally:
        log.disabled = disabled
    return pymc
