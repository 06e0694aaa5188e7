"""The nonparametric likelihood of interval-censored failures, its maximum and its errors."""
