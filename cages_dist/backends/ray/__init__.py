"""Workers as Ray actors. No other part of `cages_dist` imports Ray."""

import logging
import warnings

# In a notebook, importing Ray asks twice for ipywidgets, which nothing here needs.
logging.getLogger("ray.widgets.util").setLevel(logging.WARNING)
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "IProgress not found")
    import ray  # noqa: F401
