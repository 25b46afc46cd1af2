# Sourced by every job: strict mode, the folders, the compiler cache and a few helpers.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
work=${THETASTEP_CI_DIR:?run the jobs through .ci/run}
tools=$work/tools
bare_path=$PATH  # without the tools, for the jobs that stand in for a user
PATH=$tools/bin:$PATH

builds=$root/build
warnings="-Wall -Wextra -Wpedantic -Wconversion -Werror"

# Every release build by GCC shares its objects through ccache. For that they all have the same
# flags, and each lies in build/NAME of its sources, so that the relative paths are the same too.
export CXX=g++ CXXFLAGS=$warnings
export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_NOHASHDIR=1 CCACHE_BASEDIR=$root
export CMAKE_BUILD_PARALLEL_LEVEL=$(nproc) CTEST_PARALLEL_LEVEL=$(nproc)
# Python compiles only the modules that it imports, and keeps them outside the checkout.
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_COMPILE=0 PYTHONPYCACHEPREFIX=$work/pycache
export RUFF_NO_CACHE=true MYPY_CACHE_DIR=$work/mypy HYPOTHESIS_STORAGE_DIRECTORY=$work/hypothesis
export PYTEST_ADDOPTS="-p no:cacheprovider"
unset PYTHONPATH THETASTEP_SIMD

# enter_new_venv NAME [PYTHON]: activates an empty environment, from which the tools cannot be seen.
enter_new_venv() {
  PATH=$bare_path
  "${2:-python3}" -m venv --clear "$work/venv-$1"
  PATH=$work/venv-$1/bin:$PATH
}

# Runs the main example away from the checkout, so that only what is installed can be imported.
run_quickstart() {
  cp "$root/docs/examples/quickstart.py" "$work"
  (cd "$work" && python quickstart.py)
}

# configure NAME [CMAKE OPTION...]: sets up the library and its tests in build/NAME.
configure() {
  local site
  site=$(python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
  cmake -S "$root" -B "$builds/$1" -G Ninja --log-level=WARNING -DTHETASTEP_BUILD_TESTS=ON \
    -DTHETASTEP_BOOST_INCLUDE_DIR="$site/cmeel.prefix/include" "${@:2}"
}

# A pattern for the test of threads on all but the widest instruction set. In a slow build each set
# takes minutes, and the sets share all their code for threads.
repeats_of_threads() {
  local narrower
  narrower=$(printf '%s\n' scalar sse2 avx2 | grep -vx "$(native_simd)" | paste -sd '|')
  echo "^threads[.]($narrower)\$"
}

# run_ctest NAME [CTEST OPTION...]
run_ctest() { ctest --test-dir "$builds/$1" --output-on-failure --no-tests=error "${@:2}"; }

# build_and_test NAME [CTEST OPTION...]
build_and_test() {
  cmake --build "$builds/$1" -- --quiet -k 0
  run_ctest "$@"
}

# Leaves in $work/dist the sdist, and the wheel built from it. Jobs of one run share them.
build_packages() {
  if [[ $(cat "$work/dist/run" 2>/dev/null) == "$PPID" ]]; then return; fi
  rm -rf "$work/dist"
  (cache_across_copies && quietly python -m build --outdir "$work/dist" "$root")
  echo "$PPID" >"$work/dist/run"
}

# The pybind11 that pip fetches has a new path every time, which would defeat the compiler cache.
use_pybind11_of_tools() {
  export SKBUILD_CMAKE_DEFINE="pybind11_DIR=$("$tools/bin/python" -m pybind11 --cmakedir)"
}

# Lets a build from a temporary copy of the sources share its objects too.
cache_across_copies() {
  export TMPDIR=$work/tmp CCACHE_BASEDIR=$work/tmp
  mkdir -p "$TMPDIR"
  use_pybind11_of_tools
}

# Shows a command's output only if it fails.
quietly() {
  local output
  output=$("$@" 2>&1) || { echo "$output"; return 1; }
}

# The options that add the Python module to a build.
with_bindings() {
  echo -DSKBUILD=1 -DPython_EXECUTABLE="$tools/bin/python" \
    -Dpybind11_DIR="$(python -m pybind11 --cmakedir)"
}

# package_from NAME: prints a folder that holds the Python package with that build's module.
package_from() {
  local folder=$builds/$1/package
  rm -rf "$folder"
  cp -r "$root/python" "$folder"
  cp --remove-destination "$builds/$1"/cpp/bindings/_core*.so "$folder/thetastep"
  echo "$folder"
}

install_packages() {
  if dpkg --status "$@" >/dev/null 2>&1; then return; fi
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@"
}

require_x86_64() {
  if [[ $(uname -m) == x86_64 ]]; then return; fi
  echo "Not run: this job needs an x86-64 machine."
  exit
}

# The widest instruction set of this processor, in the operating system's opinion.
native_simd() {
  if [[ $(uname -m) == aarch64 ]]; then echo neon
  elif grep -qw avx512f /proc/cpuinfo; then echo avx512
  elif grep -qw avx2 /proc/cpuinfo && grep -qw fma /proc/cpuinfo; then echo avx2
  else echo sse2
  fi
}

# check_headers_alone COMPILER: each public header includes what it needs, and gives no warning.
check_headers_alone() {
  local header
  for header in cpp/include/thetastep/*.hpp; do
    echo "#include <${header#cpp/include/}>" |
      "$1" -std=c++20 $warnings -Icpp/include -fsyntax-only -x c++ -
  done
}
