"""The statistics, on plain arrays with time as their first axis."""
