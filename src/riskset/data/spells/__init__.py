"""Making start-stop rows: splitting follow-up, and attaching time-varying covariates."""
