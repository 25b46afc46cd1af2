# The wheel built from the sdist, and the git repository, each in a new environment.
source "$(dirname "$0")/common.sh"

build_packages

enter_new_venv wheel
pip install --quiet "$work"/dist/*.whl
run_quickstart  # while NumPy is the only other package
pip install --quiet "$(grep ^mypy== .ci/requirements.txt)" pytest pytest-xdist cmake ninja
pytest --quiet tests/project/test_packaging.py tests/project/test_stubs.py
(cd "$work" && python -m mypy.stubtest thetastep._core --mypy-config-file "$root/pyproject.toml")

enter_new_venv git
cache_across_copies
pip install --quiet --no-cache-dir "git+file://$root"
run_quickstart
