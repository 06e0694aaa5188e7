"""Joint laws of net lives, likelihood fits and regression."""
