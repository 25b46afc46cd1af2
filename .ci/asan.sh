# The C++ tests under AddressSanitizer and UndefinedBehaviorSanitizer, with checked containers.
source "$(dirname "$0")/common.sh"

configure asan -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None -DTHETASTEP_QUICK_KERNELS=ON \
  -DCMAKE_CXX_FLAGS="-O1 -gline-tables-only -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS \
-fsanitize=address,undefined -fno-sanitize-recover=all"
UBSAN_OPTIONS=print_stacktrace=1 build_and_test asan --exclude-regex "$(repeats_of_threads)"
