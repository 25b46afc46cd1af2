# The checks to run between commits: lint, the build by GCC with its C++ tests, and the Python tests.
source "$(dirname "$0")/common.sh"

bash .ci/lint.sh
bash .ci/gcc.sh
PYTHONPATH=$(package_from gcc) pytest --quiet -n auto -m "not cpp" \
  --ignore tests/project/test_packaging.py  # which needs an installed package
