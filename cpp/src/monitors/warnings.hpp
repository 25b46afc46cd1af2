// The reasons to doubt a result, each given once.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include <thetastep/solution.hpp>

namespace thetastep::detail {

enum class Cause : std::uint8_t {
  long_step,
  central_advection,
  consistent_mass,
  growth,
  open_end,
  uneven_flow,
  misstated,
  coarse,
};

struct Warnings {
  static constexpr std::size_t causes = 8;

  [[nodiscard]] bool has(Cause cause) const {
    return !messages[static_cast<std::size_t>(cause)].empty();
  }
  [[nodiscard]] bool rings() const {
    return has(Cause::long_step) || has(Cause::central_advection) || has(Cause::consistent_mass);
  }
  // The first stands.
  void add(Cause cause, std::string message) {
    if (!has(cause)) messages[static_cast<std::size_t>(cause)] = std::move(message);
  }
  // `Result` is a Summary or a SteadyState.
  template <class Result>
  void list_in(Result& result) const {
    for (std::size_t i = 0; i < causes; ++i) {
      if (messages[i].empty()) continue;
      const auto cause = static_cast<Cause>(i);
      result.warnings.push_back(messages[i]);
      result.concerns.push_back(cause < Cause::growth      ? Concern::oscillation
                                : cause == Cause::growth   ? Concern::growth
                                : cause < Cause::misstated ? Concern::ends
                                                           : Concern::resolution);
    }
  }

  std::array<std::string, causes> messages;  // empty if not seen
};

}  // namespace thetastep::detail
