"""Settings for every test, and for the interpreters that the tests start."""

import os

# The references' matrices are small, so further BLAS threads would only spin. OpenBLAS reads this
# when NumPy is imported. OMP_NUM_THREADS would cap thetastep's own threads too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
