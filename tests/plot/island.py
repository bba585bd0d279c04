"""A shapefile of coastlines with one square island."""

import shapefile

SHORE = [(12.0, 52.0), (12.0, 58.0), (28.0, 58.0), (28.0, 52.0), (12.0, 52.0)]


def write_island(path, shore=SHORE, filled=False):
    """Natural Earth holds lines, and GSHHS polygons."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with shapefile.Writer(str(path)) as file:
        file.field("name")
        (file.poly if filled else file.line)([shore])
        file.record("island")
