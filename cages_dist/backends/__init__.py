"""Where evaluations run: the caller's process, local processes, or Ray actors."""
