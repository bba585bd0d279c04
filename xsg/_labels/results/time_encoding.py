"""Moved to `cf_encoding`."""

from xsg._labels.results.cf_encoding import settle_time as settle

__all__ = ["settle"]
