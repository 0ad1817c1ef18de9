"""Refuses a processor that the engine was not built for, on which loading it would end Python."""

import ctypes
import importlib.util
from pathlib import Path


def _require_vector_instructions() -> None:
    engine = importlib.util.find_spec("neupde._engine")
    if engine is None or engine.origin is None:
        raise ImportError(f"{Path(__file__).parent} is only neupde's source; pip install builds it")
    library = Path(engine.origin).with_name("libprocessor.so")
    # A build that runs on any processor has no such function.
    if ask := getattr(ctypes.CDLL(str(library)), "neupde_processor_complaint", None):
        ask.restype = ctypes.c_char_p
        if complaint := ask():
            raise ImportError(complaint.decode().strip())


_require_vector_instructions()
