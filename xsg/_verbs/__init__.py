"""The public verbs, each written as the steps of the method."""
