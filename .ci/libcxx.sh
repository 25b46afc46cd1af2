# Clang with libc++ and no warning, then the Python tests on that build with the oldest NumPy that
# pyproject.toml allows. The module has its assertions on, pybind11's checks of the GIL among them.
source "$(dirname "$0")/common.sh"

check_headers_alone clang++-19
configure libcxx -DCMAKE_CXX_COMPILER=clang++-19 -DCMAKE_BUILD_TYPE=None \
  -DCMAKE_CXX_FLAGS="-O2 -stdlib=libc++ -D_LIBCPP_HARDENING_MODE=_LIBCPP_HARDENING_MODE_EXTENSIVE $warnings" \
  -DTHETASTEP_EXPECTED_SIMD="$(native_simd)" $(with_bindings)
build_and_test libcxx

build_packages
oldest=$(sed -n 's/^dependencies = .*"numpy>=\([0-9.]*\)".*/\1/p' pyproject.toml)
enter_new_venv oldest-numpy
# The wheel brings whatever fits beside that NumPy. The pandas that fits cannot use the time zones
# of later versions of dateutil.
pip install --quiet --only-binary :all: "numpy==$oldest" "python-dateutil<3" pytest pytest-xdist \
  hypothesis "$(echo "$work"/dist/*.whl)[scipy,plot,progress,pandas,xarray,dask]"
run_quickstart
PYTHONPATH=$(package_from libcxx) pytest --quiet -n auto -m "not cpp" \
  --ignore tests/project/test_packaging.py --ignore tests/adaptive_grid/test_adaptive_accuracy.py \
  --ignore tests/validation/test_features_together.py  # two long ones, which readme runs
