# The C++ tests cross-compiled for aarch64, and run under an emulator on the NEON kernels.
# The kernels are optimised as in a release, and the rest only as far as compiles quickly.
# At -Og GCC follows too few paths to judge what may be uninitialised, so the gcc job checks that.
source "$(dirname "$0")/common.sh"

configure aarch64 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_BUILD_TYPE=None \
  -DCMAKE_CXX_FLAGS="-Og $warnings -Wno-maybe-uninitialized" \
  -DCMAKE_CROSSCOMPILING_EMULATOR="qemu-aarch64;-cpu;cortex-a72;-L;/usr/aarch64-linux-gnu" \
  -DTHETASTEP_EXPECTED_SIMD=neon
build_and_test aarch64 --exclude-regex '[.]scalar$|^allocation$'  # which have no NEON code
