"""The times, periods and seasons that a call names, as places on its axis."""
