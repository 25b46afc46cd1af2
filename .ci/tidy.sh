# clang-tidy on the library, the bindings, the tests and the examples.
source "$(dirname "$0")/common.sh"

configure tidy -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS= -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
  $(with_bindings)

# Prints a file's findings in one piece, and only if it has any.
tidy() {
  local findings
  findings=$(clang-tidy --quiet "$@" 2>&1) || { echo "$findings"; return 1; }
}
export -f tidy
tidy_each() { xargs -P "$(nproc)" -n 1 bash -c 'tidy "$@"' tidy -p "$builds/tidy" "$@"; }

status=0
# Sources are checked in the units that they are compiled in. The analyser follows paths through
# what a file includes only if it has this name, and gets the budget of its shallow mode.
for joined in $(find "$builds/tidy/cpp" -name 'unity_*.cxx' -not -path '*/tests/*'); do
  cp "$joined" "${joined/unity_/UnifiedSource_}"
done
budget=$(printf -- '--extra-arg=%s ' -Xclang -analyzer-config -Xclang max-nodes=75000)
{
  find "$builds/tidy/cpp" -name 'UnifiedSource_*' | xargs ls -S
  git ls-files cpp/src/kernels/instance.cpp cpp/bindings/thread_end.cpp 'docs/*.cpp' 'benchmarks/*.cpp'
} | tidy_each --config-file=.clang-tidy --checks=-bugprone-suspicious-include $budget || status=1
# The analyser is off for the suites, which the sanitizers run. A fixture that throws before main
# fails the test, as it should.
off='-clang-analyzer-*,-bugprone-suspicious-include,-bugprone-throwing-static-initialization'
find "$builds/tidy/cpp/tests" -name 'unity_*.cxx' |
  tidy_each --config-file=.clang-tidy --checks="$off" || status=1
exit $status
