// Building the text of messages.
#pragma once

#include <concepts>
#include <initializer_list>
#include <string>
#include <string_view>
#include <variant>

#include <thetastep/errors.hpp>

namespace thetastep::detail {

// The value rounded to `digits` significant digits.
std::string brief(double value, int digits = 5);
// An upper limit rounded down to five significant digits, so that a user who pastes the printed
// value back stays within the limit.
std::string brief_limit(double value);

// A piece of a message: some text, which it borrows, or a number. A double is written as the
// shortest text that reads back as the same number.
class TextPiece {
 public:
  TextPiece(double value) : value_(value) {}
  TextPiece(std::signed_integral auto value) : value_(static_cast<long long>(value)) {}
  TextPiece(std::unsigned_integral auto value) : value_(static_cast<unsigned long long>(value)) {}
  TextPiece(std::string_view value) : value_(value) {}

  void append_to(std::string& message) const;

 private:
  std::variant<double, long long, unsigned long long, std::string_view> value_;
};

// join() and throw_invalid_argument() do the work of text() and refuse() out of line, which keeps
// each of the many callers small and quick to compile.
std::string join(std::initializer_list<TextPiece> pieces);
[[noreturn]] void throw_invalid_argument(std::initializer_list<TextPiece> pieces);

template <class... Pieces>
std::string text(const Pieces&... pieces) {
  return join({TextPiece(pieces)...});
}

// Throws InvalidArgument with the pieces joined as its message.
template <class... Pieces>
[[noreturn]] void refuse(const Pieces&... pieces) {
  throw_invalid_argument({TextPiece(pieces)...});
}

}  // namespace thetastep::detail
