"""PyMC and PyTensor, imported when first needed."""

import logging
from types import ModuleType

from scaup_bayes.common.imports import import_quickly


def import_pymc() -> ModuleType:
    """Without PyTensor's warning that there is no C compiler: none is needed."""
    log = logging.getLogger("pytensor.configdefaults")
    disabled, log.disabled = log.disabled, True
    try:
        return import_quickly("pymc")
    finally:
        log.disabled = disabled
