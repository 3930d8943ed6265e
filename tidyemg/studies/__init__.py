"""One module per paper: its recipe as a short pipe of public verbs, and its published numbers."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, ["collimore2021", "goudriaan2018", "guo2022", "santos2020"]
)
