"""The figures that are no maps: curves, lines, points, scans and diagnostics."""
