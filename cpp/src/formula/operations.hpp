// What each operation is called and what it computes.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <string_view>

#include <thetastep/table.hpp>

#include "kernels/kernels.hpp"

namespace thetastep::detail {

// Names are NumPy's, where it has the operation.
std::optional<Op> op_named(std::string_view name);
constexpr std::size_t arity(Op op) {
  if (op >= Op::state) return 0;
  if (op == Op::select || op == Op::call) return 3;
  return (op >= Op::add && op <= Op::power) || (op >= Op::arctan2 && op <= Op::floor_divide) ? 2
                                                                                             : 1;
}

// Evaluates an operation on rows, by its kernel where possible and otherwise by the C library.
// `table` is used by Op::table_slope and by Op::table, which gives NaN where the table has no
// value.
void evaluate(const Elementwise& job, const Table* table);
double evaluate_by_kernel(Op op, double a, double b, double c, const Table* table);

// Evaluates an operation on single numbers, with exactly the result that it has on rows.
inline double evaluate(Op op, double a, double b, double c, const Table* table = nullptr) {
  switch (op) {
    case Op::copy:
    case Op::frozen:
    case Op::clamped:
      return a;
    case Op::add:
      return a + b;
    case Op::subtract:
      return a - b;
    case Op::multiply:
      return a * b;
    case Op::divide:
      return a / b;
    case Op::negative:
      return -a;
    case Op::absolute:
      return std::abs(a);
    case Op::sqrt:
      return std::sqrt(a);
    case Op::minimum:
      return std::isnan(a) || a < b ? a : b;
    case Op::maximum:
      return std::isnan(a) || a > b ? a : b;
    case Op::select:
      return a == 0 ? c : b;
    case Op::equal:
      return a == b ? 1 : 0;
    case Op::less:
      return a < b ? 1 : 0;
    case Op::less_equal:
      return a <= b ? 1 : 0;
    default:
      return evaluate_by_kernel(op, a, b, c, table);
  }
}

}  // namespace thetastep::detail
