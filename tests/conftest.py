import os

# pytest's workers inherit this. Else the oracle's matrix products would fight for their cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
