# The two commands of the README, word for word, in a new environment.
source "$(dirname "$0")/common.sh"

enter_new_venv readme
export PIP_QUIET=1
for command in 'pip install . && python docs/examples/quickstart.py' \
  'pip install ".[test]" && pytest -n auto'; do
  grep -qF "$command" README.md || { echo "README.md does not give: $command"; exit 1; }
  bash -c "$command"
done
