"""From a fit to the answers, each with its standard deviation."""
