// Formats numbers and joins the pieces of messages.

#include "support/text.hpp"

#include <array>
#include <charconv>
#include <cmath>

namespace thetastep::detail {
namespace {

template <class... Format>
std::string print(double value, Format... format) {
  if (std::isnan(value)) return "nan";
  std::array<char, 32> chars{};
  return {chars.data(),
          std::to_chars(chars.data(), chars.data() + chars.size(), value, format...).ptr};
}

}  // namespace

void TextPiece::append_to(std::string& message) const {
  if (const auto* real = std::get_if<double>(&value_)) {
    message += print(*real, std::chars_format::general);
  } else if (const auto* whole = std::get_if<long long>(&value_)) {
    message += std::to_string(*whole);
  } else if (const auto* count = std::get_if<unsigned long long>(&value_)) {
    message += std::to_string(*count);
  } else {
    message += std::get<std::string_view>(value_);
  }
}

std::string join(std::initializer_list<TextPiece> pieces) {
  std::string message;
  for (const TextPiece& piece : pieces) piece.append_to(message);
  return message;
}

void throw_invalid_argument(std::initializer_list<TextPiece> pieces) {
  throw InvalidArgument(join(pieces));
}

std::string brief(double value, int digits) {
  return print(value, std::chars_format::general, digits);
}

std::string brief_limit(double value) {
  constexpr int digits = 5;
  if (!std::isnormal(value)) return brief(value);
  const double unit = std::pow(10.0, std::floor(std::log10(value)) - (digits - 1));
  // The slack keeps 0.005 from printing as 0.0049999. The check of the step against its limit
  // tolerates a larger excess than this.
  constexpr double slack = 1e-13;
  return brief(std::floor(value / unit * (1 + slack)) * unit, digits);
}

}  // namespace thetastep::detail
