"""xarray only: axes, options, metadata and station layouts."""
