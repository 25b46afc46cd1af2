// Chooses the instruction set at run time.

#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include <thetastep/build_info.hpp>
#include <thetastep/errors.hpp>

#include "kernels/kernels.hpp"
#ifdef THETASTEP_X86_KERNELS
#include "kernels/x86_features.hpp"
#endif

namespace thetastep {
namespace detail {

// clang-format off
namespace scalar { extern const Kernels table; }
namespace sse2 { extern const Kernels table; }
namespace avx2 { extern const Kernels table; }
namespace avx512 { extern const Kernels table; }
namespace neon { extern const Kernels table; }
// clang-format on

namespace {

// A table of kernels, with the name by which THETASTEP_SIMD selects it.
struct InstructionSet {
  std::string_view name;
  const Kernels* table;
};

// The instruction sets that this processor can run, from the narrowest to the widest.
std::vector<InstructionSet> available_sets() {
  std::vector<InstructionSet> sets{{"scalar", &scalar::table}};
#ifdef THETASTEP_X86_KERNELS
  sets.push_back({"sse2", &sse2::table});
  const X86Features features = x86_features();
  if (features.avx2) sets.push_back({"avx2", &avx2::table});
#ifdef THETASTEP_EMULATE_AVX512
  if (features.avx2) sets.push_back({"avx512", &avx512::table});
#else
  if (features.avx512) sets.push_back({"avx512", &avx512::table});
#endif
#endif
#ifdef THETASTEP_NEON_KERNELS
  sets.push_back({"neon", &neon::table});
#endif
  return sets;
}

InstructionSet choose_set() {
  const std::vector<InstructionSet> sets = available_sets();
  const char* const wanted = std::getenv("THETASTEP_SIMD");
  if (wanted == nullptr || *wanted == '\0') return sets.back();
  std::string names;
  for (const InstructionSet& set : sets) {
    if (set.name == wanted) return set;
    names.append(names.empty() ? "" : ", ").append(set.name);
  }
  throw InvalidArgument(std::string("THETASTEP_SIMD=") + wanted +
                        " is not available here. Unset it, or use one of: " + names + ".");
}

const InstructionSet& chosen_set() {
  static const InstructionSet set = choose_set();
  return set;
}

}  // namespace

const Kernels& kernels() { return *chosen_set().table; }

}  // namespace detail

BuildInfo build_info() {
  BuildInfo info{THETASTEP_VERSION, THETASTEP_COMPILER, std::string(detail::chosen_set().name), {}};
  for (const auto& set : detail::available_sets()) info.simd_available.emplace_back(set.name);
  return info;
}

}  // namespace thetastep
