# The Python tests with the oldest NumPy that pyproject.toml allows, and whatever fits beside it.
source "$(dirname "$0")/common.sh"

build_packages
oldest=$(sed -n 's/^dependencies = .*"numpy>=\([0-9.]*\)".*/\1/p' pyproject.toml)

enter_new_venv oldest-numpy
# The pandas that fits this NumPy cannot use the time zones of later versions of dateutil.
pip install --quiet --only-binary :all: "numpy==$oldest" "python-dateutil<3" pytest pytest-xdist hypothesis \
  "$(echo "$work"/dist/*.whl)[scipy,plot,progress,pandas,xarray,dask]"
run_quickstart
# Those that are left out spend their time in the core, which the other jobs test.
pytest --quiet -n auto -m "not cpp" \
  --ignore tests/adaptive_grid/test_adaptive_accuracy.py \
  --ignore tests/nonlinear/test_hard_runs.py \
  --ignore tests/nonlinear/test_published_cases.py \
  --ignore tests/validation/test_features_together.py \
  --ignore tests/kernels/test_instruction_sets.py \
  --ignore tests/stepping/test_records.py \
  --ignore tests/postprocess/test_balance_property.py
