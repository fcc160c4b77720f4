"""Statistical models: of the objective and its gradient, of cost, and of failure."""
