# The library, the Python module and the C++ tests with GCC, and no warning.
source "$(dirname "$0")/common.sh"

check_headers_alone g++
configure gcc -DTHETASTEP_EXPECTED_SIMD="$(native_simd)" $(with_bindings)
build_and_test gcc
