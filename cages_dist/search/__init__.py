"""What to ask next: the optimizer, its history, models and strategies."""
