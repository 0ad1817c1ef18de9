"""Refuses a processor that the engine was not built for, on which loading it would end Python."""

import ctypes
from pathlib import Path


def _require_vector_instructions() -> None:
    library = Path(__file__).with_name("libprocessor.so")
    if not library.exists():
        raise ImportError(f"{library.parent} holds only neupde's source; pip install builds it")
    # A build that runs on any processor has no such function.
    if ask := getattr(ctypes.CDLL(str(library)), "neupde_processor_complaint", None):
        ask.restype = ctypes.c_char_p
        if complaint := ask():
            raise ImportError(complaint.decode().strip())


_require_vector_instructions()
