# The C++ tests built by Clang for Windows, vector kernels included, and run under wine.
# Only the kernels are optimised.
source "$(dirname "$0")/common.sh"
require_x86_64

mingw=$(dirname "$(x86_64-w64-mingw32-g++-posix -print-libgcc-file-name)")
headers=$mingw/include/c++
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml="
trap 'wineserver -k || true' EXIT
configure windows -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 \
  -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_COMPILER=clang++-19 -DCMAKE_CXX_COMPILER_TARGET=x86_64-w64-mingw32 \
  -DCMAKE_CXX_FLAGS="-nostdinc++ -isystem $headers -isystem $headers/x86_64-w64-mingw32 $warnings" \
  -DCMAKE_EXE_LINKER_FLAGS="-static -pthread -fuse-ld=lld -B$mingw -L$mingw" \
  -DCMAKE_CROSSCOMPILING_EMULATOR=wine -DTHETASTEP_EXPECTED_SIMD="$(native_simd)"
cmake --build "$builds/windows" -- --quiet -k 0
# Started ahead and apart, or the server would hold on to the output of the first test.
mkdir -p "$WINEPREFIX"
wineserver -p </dev/null >/dev/null 2>&1
wine wineboot --init </dev/null >/dev/null 2>&1
run_ctest windows --exclude-regex "^allocation$|$(repeats_of_threads)"
