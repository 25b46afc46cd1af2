// Control of the processor's flush-to-zero mode. Decaying tails and running products become
// subnormal, and many processors handle subnormal numbers very slowly.
#pragma once

#include <cstdint>

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#endif

namespace thetastep::detail {

// Sets this thread's flush-to-zero mode for the lifetime of the object. Code supplied by the
// library's caller must not run while this object has turned flushing on.
class FlushToZero {
 public:
  explicit FlushToZero(bool on = true) : saved_(mode()), changed_(((saved_ & flush) != 0) != on) {
    if (changed_) set_mode(saved_ ^ flush);
  }
  ~FlushToZero() {
    if (changed_) set_mode(saved_);
  }
  FlushToZero(const FlushToZero&) = delete;
  FlushToZero& operator=(const FlushToZero&) = delete;

  [[nodiscard]] static bool active() { return (mode() & flush) != 0; }

 private:
#if defined(__x86_64__) || defined(_M_X64)
  static constexpr std::uint64_t flush = _MM_FLUSH_ZERO_ON;
  static std::uint64_t mode() { return _mm_getcsr(); }
  static void set_mode(std::uint64_t bits) { _mm_setcsr(static_cast<unsigned>(bits)); }
#elif defined(__aarch64__) && (defined(__GNUC__) || defined(__clang__))
  static constexpr std::uint64_t flush = 1U << 24U;  // FPCR.FZ
  static std::uint64_t mode() {
    std::uint64_t bits = 0;
    asm volatile("mrs %0, fpcr" : "=r"(bits));
    return bits;
  }
  static void set_mode(std::uint64_t bits) { asm volatile("msr fpcr, %0" : : "r"(bits)); }
#else
  static constexpr std::uint64_t flush = 0;
  static std::uint64_t mode() { return 0; }
  static void set_mode(std::uint64_t /*bits*/) {}
#endif
  std::uint64_t saved_;
  bool changed_;
};

}  // namespace thetastep::detail
