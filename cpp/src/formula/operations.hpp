// What each operation is called and what it computes.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include <thetastep/table.hpp>

#include "kernels/kernels.hpp"

namespace thetastep::detail {

// Names are NumPy's.
std::optional<Op> op_named(std::string_view name);
std::size_t arity(Op op);

// `table` is for Op::table, which gives NaN where the table has no value.
void evaluate(const Elementwise& job, const Table* table);
// The same bits, for one number.
double evaluate(Op op, double a, double b, double c, const Table* table = nullptr);

}  // namespace thetastep::detail
