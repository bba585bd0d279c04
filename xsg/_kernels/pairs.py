from xsg._kernels.theil_sen import slope_of_rank  # noqa: F401
