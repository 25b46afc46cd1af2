// The reasons to doubt a result, each given once.
#pragma once

#include <algorithm>
#include <compare>
#include <map>
#include <string>
#include <string_view>
#include <utility>

#include <thetastep/solution.hpp>

namespace thetastep::detail {

// A reason for a warning. Each monitor defines its own. Warnings are listed in this order.
struct Cause {
  auto operator<=>(const Cause&) const = default;

  Concern concern;
  std::string_view name;
};

// Holds at most one message for each cause.
class Warnings {
 public:
  [[nodiscard]] bool has(const Cause& cause) const { return messages_.contains(cause); }
  [[nodiscard]] bool has(Concern concern) const {
    return std::ranges::any_of(messages_,
                               [&](const auto& entry) { return entry.first.concern == concern; });
  }

  // The first message for a cause stands.
  void add(const Cause& cause, std::string message) {
    if (!has(cause)) messages_[cause] = std::move(message);
  }

  [[nodiscard]] const std::map<Cause, std::string>& messages() const { return messages_; }

  // `Result` is a Summary or a SteadyState.
  template <class Result>
  void list_in(Result& result) const {
    for (const auto& [cause, message] : messages_) {
      result.warnings.push_back(message);
      result.concerns.push_back(cause.concern);
    }
  }

 private:
  std::map<Cause, std::string> messages_;
};

}  // namespace thetastep::detail
