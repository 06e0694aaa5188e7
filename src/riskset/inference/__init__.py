"""What all estimators share in going from an estimate to its error, limits and test."""
