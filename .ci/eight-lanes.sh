# The avx512 kernels, compiled from AVX2 instructions so that this processor runs them.
source "$(dirname "$0")/common.sh"
require_x86_64
if [[ $(native_simd) == avx512 ]]; then
  echo "Not run: this processor has AVX-512, so the other jobs test the real kernels."
  exit
fi

# The flags are those of the gcc job, whose other objects are therefore reused.
configure eight-lanes -DTHETASTEP_EMULATE_AVX512=ON -DTHETASTEP_EXPECTED_SIMD=avx512 \
  $(with_bindings)
build_and_test eight-lanes --exclude-regex '[.](scalar|sse2|avx2)$'
PYTHONPATH=$(package_from eight-lanes) pytest --quiet tests/kernels/test_instruction_sets.py \
  -k "avx512 or widest"
