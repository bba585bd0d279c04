"""The names, attributes and encoding of a result, and reading one back."""
