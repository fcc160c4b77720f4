"""Everything that runs on a worker. It imports neither torch nor `cages_dist`, to start fast."""
