# The C++ tests that start threads, under ThreadSanitizer.
source "$(dirname "$0")/common.sh"

# The kernels start no threads, so the plain ones stand for all.
configure tsan -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None -DTHETASTEP_X86_KERNELS=OFF \
  -DTHETASTEP_QUICK_KERNELS=ON -DCMAKE_CXX_FLAGS="-O0 -gline-tables-only -fsanitize=thread"
cmake --build "$builds/tsan" --target kernel_tests -- --quiet
TSAN_OPTIONS=halt_on_error=1 run_ctest tsan --tests-regex '^threads'
