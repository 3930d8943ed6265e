"""What a local worker process does first. Nothing here may import Polars, which reads its thread count on import."""

import os


def start_worker(pipeline_id: str) -> None:
    """A new ``pipeline_id`` also makes joblib start new workers, so that none runs a module that has since changed."""
    os.environ["POLARS_MAX_THREADS"] = "1"
