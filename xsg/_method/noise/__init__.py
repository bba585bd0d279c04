"""The noise: its covariance, and the models that estimate it."""
