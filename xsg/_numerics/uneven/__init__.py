"""The fit as it is defined: any gaps, weights and positions, one series at a time."""
