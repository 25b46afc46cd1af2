# GCC 11 lacks a builtin that the vector kernels use, so it must fall back on the plain ones.
source "$(dirname "$0")/common.sh"

configure old-gcc -DCMAKE_CXX_COMPILER=g++-11 -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS=-Og \
  -DTHETASTEP_QUICK_KERNELS=ON -DTHETASTEP_EXPECTED_SIMD=scalar
build_and_test old-gcc
