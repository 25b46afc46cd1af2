// The names of the operations, and their scalar versions for whatever the kernels do not cover.

#include "formula/operations.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "formula/table.hpp"
#include "support/doubles.hpp"

namespace thetastep::detail {
namespace {

// The remainder with the sign of the divisor, as in Python.
double remainder(double a, double b) {
  const double rest = std::fmod(a, b);
  if (rest == 0) return std::copysign(0.0, b);
  return (rest < 0) != (b < 0) ? rest + b : rest;
}

double floor_divide(double a, double b) {
  if (b == 0) return a / b;
  const double rest = std::fmod(a, b);
  const double nearly = (a - rest) / b - (rest != 0 && (rest < 0) != (b < 0) ? 1 : 0);
  const double below = std::floor(nearly);
  const double quotient = nearly - below > 0.5 ? below + 1 : below;
  return quotient == 0 ? std::copysign(0.0, a / b) : quotient;
}

// The name of an operation, and its scalar fallback if it needs one.
struct Definition {
  std::string_view name;
  double (*library)(double a, double b) = nullptr;  // for what the kernel does not cover
};

// In the order of Op.
constexpr std::array<Definition, static_cast<std::size_t>(Op::input) + 1> definitions{{
    {"positive"},
    {"frozen"},
    {"clamped"},
    {"negative"},
    {"absolute"},
    {"sqrt"},
    {"floor"},
    {"exp"},
    {"expm1"},
    {"log", [](double a, double) { return std::log(a); }},
    {"sin", [](double a, double) { return std::sin(a); }},
    {"cos", [](double a, double) { return std::cos(a); }},
    {"tanh"},
    {"add"},
    {"subtract"},
    {"multiply"},
    {"divide"},
    {"minimum"},
    {"maximum"},
    {"less"},
    {"less_equal"},
    {"equal"},
    {"power", [](double a, double b) { return std::pow(a, b); }},
    {"where"},
    {"tan", [](double a, double) { return std::tan(a); }},
    {"arcsin", [](double a, double) { return std::asin(a); }},
    {"arccos", [](double a, double) { return std::acos(a); }},
    {"arctan", [](double a, double) { return std::atan(a); }},
    {"sinh", [](double a, double) { return std::sinh(a); }},
    {"cosh", [](double a, double) { return std::cosh(a); }},
    {"arcsinh", [](double a, double) { return std::asinh(a); }},
    {"arccosh", [](double a, double) { return std::acosh(a); }},
    {"arctanh", [](double a, double) { return std::atanh(a); }},
    {"log2", [](double a, double) { return std::log2(a); }},
    {"log10", [](double a, double) { return std::log10(a); }},
    {"log1p", [](double a, double) { return std::log1p(a); }},
    {"cbrt", [](double a, double) { return std::cbrt(a); }},
    {"arctan2", [](double a, double b) { return std::atan2(a, b); }},
    {"hypot", [](double a, double b) { return std::hypot(a, b); }},
    {"remainder", remainder},
    {"floor_divide", floor_divide},
    {"table"},
    {"table_slope"},
    {""},
    {""},
    {""},
    {""},
    {"constant"},
    {"input"},
}};

const Definition& definition(Op op) { return definitions[static_cast<std::size_t>(op)]; }

double read(const Table& table, double at) {
  const Span covered = cover(table);
  const bool repeats_for_ever = table.outside() == Table::Outside::repeat && std::isinf(at);
  if (!(at >= covered.from && at <= covered.to) || repeats_for_ever) return not_a_number;
  evaluate(table, {&at, 1}, {&at, 1});
  return at;
}

double one_by_one(Op op, double a, double b, const Table* table) {
  if (table == nullptr) return definition(op).library(a, b);
  return op == Op::table ? read(*table, a) : slope(*table, a);
}

}  // namespace

std::optional<Op> op_named(std::string_view name) {
  for (std::size_t i = 0; i < definitions.size(); ++i) {
    if (!name.empty() && definitions[i].name == name) return static_cast<Op>(i);
  }
  return {};
}

void evaluate(const Elementwise& job, const Table* table) {
  if (!kernels().apply(job)) return;
  const auto same = [](double a, double b) {
    return std::bit_cast<std::uint64_t>(a) == std::bit_cast<std::uint64_t>(b);
  };
  for (std::size_t row = 0; row < job.rows; ++row) {
    const double* const a = job.a.first + row * job.a.pitch;
    const double* const b = job.b.first + row * job.b.pitch;
    double* const out = job.out.first + row * job.out.pitch;
    for (std::size_t j = 0; j < lanes; ++j) {
      if (!std::isnan(out[j])) continue;
      // A value that depends on time alone is usually the same in every lane, so compute it once.
      const bool repeated = j > 0 && same(a[j], a[j - 1]) && same(b[j], b[j - 1]);
      out[j] = repeated ? out[j - 1] : one_by_one(job.op, a[j], b[j], table);
    }
  }
}

double evaluate_by_kernel(Op op, double a, double b, double c, const Table* table) {
  if (op > Op::select) return one_by_one(op, a, b, table);
  std::array<std::array<double, lanes>, 4> rows;
  rows[0].fill(a);
  rows[1].fill(b);
  rows[2].fill(c);
  evaluate(
      {op, {rows[0].data(), 0}, {rows[1].data(), 0}, {rows[2].data(), 0}, {rows[3].data(), 0}, 1},
      nullptr);
  return rows[3][0];
}

}  // namespace thetastep::detail
