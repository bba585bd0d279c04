"""The method on plain arrays. Time is the first axis and each column is one series."""
