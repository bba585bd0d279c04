"""The compiled loops. Nothing here imports from the rest of xsg."""
