"""What is fitted along with the smooth, such as a cycle or covariates."""
