"""What to ask next: the planner, its history, models and strategies."""
