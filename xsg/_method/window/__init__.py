"""The choice of the window from the residuals of candidates."""
