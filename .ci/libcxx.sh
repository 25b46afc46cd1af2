# Clang with libc++ and no warning, then the Python tests on the newest CPython of this machine.
# The module has its assertions on, pybind11's checks of the GIL among them.
source "$(dirname "$0")/common.sh"

newest=$(
  for python in $(type -ap python3) /usr/bin/python3.[0-9][0-9] ~/.pyenv/versions/3*/bin/python3; do
    "$python" -c 'import sys, sysconfig, os, ensurepip
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")
print("%d.%d.%d" % sys.version_info[:3], sys.executable)' 2>/dev/null || true
  done | sort -V | tail -n 1
)
echo "CPython $newest"
venv=$work/venv-libcxx
"${newest#* }" -m venv --clear "$venv"
"$venv/bin/pip" install --quiet --only-binary :all: scipy matplotlib tqdm pandas xarray \
  'dask[distributed]' pytest pytest-xdist hypothesis

check_headers_alone clang++-19
configure libcxx -DCMAKE_CXX_COMPILER=clang++-19 -DCMAKE_BUILD_TYPE=None \
  -DCMAKE_CXX_FLAGS="-O2 -stdlib=libc++ -D_LIBCPP_HARDENING_MODE=_LIBCPP_HARDENING_MODE_EXTENSIVE $warnings" \
  -DTHETASTEP_EXPECTED_SIMD="$(native_simd)" $(with_bindings "$venv")
build_and_test libcxx
PYTHONPATH=$(package_from libcxx) "$venv/bin/pytest" --quiet -n auto -m "not cpp" \
  --ignore tests/project/test_packaging.py --ignore tests/adaptive_grid/test_adaptive_accuracy.py \
  --ignore tests/validation/test_features_together.py  # two long ones, which readme runs
