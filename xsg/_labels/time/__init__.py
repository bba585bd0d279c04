"""Dates, calendars and units of time, as numbers."""
