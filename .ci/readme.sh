# The two commands of the README, word for word, in a new environment of the newest CPython here.
source "$(dirname "$0")/common.sh"

newest=$(
  for python in $(type -ap python3) /usr/bin/python3.[0-9][0-9] ~/.pyenv/versions/3*/bin/python3; do
    "$python" -c 'import sys, sysconfig, os, ensurepip
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")
print("%d.%d.%d" % sys.version_info[:3], sys.executable)' 2>/dev/null || true
  done | sort -V | tail -n 1
)
echo "CPython $newest"
enter_new_venv readme "${newest#* }"
export PIP_QUIET=1
use_pybind11_of_tools
for command in 'pip install . && python docs/examples/quickstart.py' \
  'pip install ".[test]" && pytest -n auto'; do
  grep -qF "$command" README.md || { echo "README.md does not give: $command"; exit 1; }
  bash -c "$command"
done
