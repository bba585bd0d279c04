"""Maps of a grid or of stations. cartopy is imported only where it is used."""
