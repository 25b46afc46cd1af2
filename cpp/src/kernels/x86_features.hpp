// Detects which vector instructions an x86-64 processor and its operating system support. CPUID is
// queried directly, since __builtin_cpu_supports needs a runtime library that Clang for Windows
// does not link.
#pragma once

#include <cpuid.h>

namespace thetastep::detail {

struct X86Features {
  bool avx2 = false;  // with FMA
  bool avx512 = false;
};

inline X86Features x86_features() {
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned a = 0;
  unsigned b = 0;
  unsigned c = 0;
  unsigned d = 0;
  if (__get_cpuid(1, &a, &b, &c, &d) == 0 || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return {};
  // The bits of XCR0 that say which registers the operating system saves when it switches threads.
  constexpr unsigned saves_256_bits = 0x06;
  constexpr unsigned saves_512_bits = 0xe6;
  unsigned saved = 0;
  // NOLINTNEXTLINE(portability-no-assembler): the intrinsic needs a compiler flag
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (__get_cpuid_count(7, 0, &a, &b, &c, &d) == 0) return {};
  const bool avx2 = has(saved, saves_256_bits) && has(b, bit_AVX2);
  return {avx2, avx2 && has(saved, saves_512_bits) && has(b, bit_AVX512F)};
}

}  // namespace thetastep::detail
