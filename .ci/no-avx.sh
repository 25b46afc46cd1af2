# The x86-64 build on an emulated processor without AVX, where one stray instruction is fatal.
source "$(dirname "$0")/common.sh"
require_x86_64

# The flags are those of the gcc job, whose objects are therefore reused.
configure no-avx -DCMAKE_TEST_LAUNCHER="qemu-x86_64;-cpu;Nehalem" -DTHETASTEP_EXPECTED_SIMD=sse2
build_and_test no-avx --exclude-regex '[.]scalar$|^allocation$'  # which have no SSE2 code
