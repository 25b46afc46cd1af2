# clang-tidy on the library, the bindings, the tests and the examples.
source "$(dirname "$0")/common.sh"

configure tidy -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
  -DTHETASTEP_SEPARATE_FILES=ON $(with_bindings)

# Prints a file's findings in one piece, and only if it has any.
tidy() {
  local findings
  findings=$(clang-tidy --quiet "$@" 2>&1) || { echo "$findings"; return 1; }
}
export -f tidy
tidy_each() { xargs -P "$(nproc)" -n 1 bash -c 'tidy "$@"' tidy -p "$work/tidy" "$@"; }

status=0
git ls-files 'cpp/src/*.cpp' 'cpp/bindings/*.cpp' 'docs/*.cpp' 'benchmarks/*.cpp' |
  tidy_each || status=1
# The suites are compiled as a few joined files, and checked so. The analyser follows no path
# through an included file, so it is off; the sanitizers run this code. A fixture that throws
# before main fails the test, as it should.
off='-clang-analyzer-*,-bugprone-suspicious-include,-bugprone-throwing-static-initialization'
find "$work/tidy/cpp/tests" -name 'unity_*.cxx' |
  tidy_each --config-file=.clang-tidy --checks="$off" || status=1
exit $status
