"""What users state and get back: the space, the problem, records and results."""
