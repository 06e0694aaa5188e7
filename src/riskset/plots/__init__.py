"""Drawing. Plots take arrays and labels; they know no estimator."""
