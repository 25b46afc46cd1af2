/// @file
/// The version and compiler of this copy of the library, and the instruction set that it uses.
#pragma once

#include <string>
#include <vector>

namespace thetastep {

/// Facts for a bug report or a benchmark.
struct BuildInfo {
  std::string version;
  std::string compiler;
  std::string simd;                         ///< The instruction set in use.
  std::vector<std::string> simd_available;  ///< The compiled sets that this processor supports.
};

/// The instruction set is the widest available, unless the environment variable THETASTEP_SIMD
/// names another. It is chosen once, on first use.
/// @throws InvalidArgument if THETASTEP_SIMD names a set that is not available.
[[nodiscard]] BuildInfo build_info();

}  // namespace thetastep
