"""What a local worker process does first. Nothing here may import Polars, which reads its thread count on import."""

import os
import threading
import time


def _end_with(parent: int) -> None:
    """A process whose parent is killed gets another parent, and would otherwise wait for work for ever."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def start_worker(pipeline_id: str, parent: int) -> None:
    """A new ``pipeline_id`` also makes joblib start new workers, so that none runs a module that has since changed."""
    os.environ["POLARS_MAX_THREADS"] = "1"
    if os.getpid() != parent and os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
