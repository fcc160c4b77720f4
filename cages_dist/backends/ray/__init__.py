"""Workers as Ray actors. No other part of `cages_dist` imports Ray."""
