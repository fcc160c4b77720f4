"""What every backend promises. This is a package so that its modules can share one Ray."""
