"""From a result to files, tables, figures and lines on the terminal."""
