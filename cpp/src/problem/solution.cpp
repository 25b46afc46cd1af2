// Picks one profile or one field out of a Solution.

#include <thetastep/solution.hpp>

#include "problem/statement.hpp"
#include "support/checks.hpp"

namespace thetastep {

using namespace detail;

std::span<const double> Solution::profile(std::size_t time, std::size_t member) const {
  if (fields.size() > 1)
    refuse("This solution has several fields. Take the profile of one: solution[\"", fields[0],
           "\"].");
  const std::size_t at = (member * t.size() + time) * x.size();
  if (time >= t.size() || member >= members || at + x.size() > u.size()) {
    refuse("There is no output ", time, " of member ", member, ". The solution has ", t.size(),
           " outputs and ", members, " members, counted from 0.");
  }
  return std::span(u).subspan(at, x.size());
}

Solution Solution::operator[](std::string_view field) const {
  const std::size_t number = field_number(fields, "The solution is asked for", field);
  const std::size_t size = t.size() * x.size();
  require_size("u", u.size(), members * fields.size() * size, "member, field, time and position");
  Solution own{static_cast<const Summary&>(*this), x};
  own.error.clear();
  for (std::size_t m = 0; m < members; ++m) {
    for (std::size_t i = 0; i < t.size() && !error.empty(); ++i)
      own.error.push_back(error.at((m * fields.size() + number) * t.size() + i));
    const auto values = std::span(u).subspan((m * fields.size() + number) * size, size);
    own.u.insert(own.u.end(), values.begin(), values.end());
  }
  return own;
}

}  // namespace thetastep
