// Finds the breakpoints of an input, which are the times at which it jumps or bends. They are the
// points of its tables, the times that the caller declared, and the times at which its formula
// changes branch.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "formula/analysis/interval.hpp"

namespace thetastep::detail {

// The time of a breakpoint, with a bracket that allows for rounding.
struct Breakpoint {
  double before;  // a time that is surely still on the old side
  double at;
  double after;  // a time that is surely on the new side
};

// The degree that stands for any function that is not a polynomial.
inline constexpr int no_polynomial = 1000;
// The degree of a formula as a polynomial in time between its breakpoints, or `no_polynomial`.
int degree_in_time(const Formula& formula);

// The breakpoints of one or more inputs, which are found on demand. Only one thread may use an
// object at a time. Only add() and times() allocate.
class Breakpoints {
 public:
  void add(std::shared_ptr<const Table> table);
  void add(std::shared_ptr<const std::vector<double>> increasing_times);
  // A branch of the formula that also depends on position changes at a different time at each
  // position, so it is left out.
  void add(const Formula& formula);
  // Adds an input that has no formula, so that its breakpoints and its degree are unknown.
  void add_unknown() { degree_ = no_polynomial; }
  // Adds such an input that is a function of time alone, which is_singular_at() will call.
  void add_unknown(std::function<double(double t)> function) {
    add_unknown();
    singularity_probes_.push_back(std::move(function));
  }

  // The breakpoints of the product of this input and another.
  [[nodiscard]] Breakpoints times(const Breakpoints& other) const;

  [[nodiscard]] bool empty() const {
    return tables_.empty() && declared_.empty() && formulas_.empty();
  }
  // Whether the input may jump, or only bends.
  [[nodiscard]] bool jumps() const { return jumps_; }
  // Whether the input grows without bound towards a jump, as 1 / sqrt(t) does towards 0. `after` is
  // a time just past the jump. `scale` is any later time nearby, and lengths of time below its
  // rounding are ignored.
  [[nodiscard]] bool is_singular_at(double after, double scale) const;
  // The degree of the input as a polynomial in time between breakpoints, or `no_polynomial`.
  [[nodiscard]] int degree() const { return degree_; }
  // The first breakpoint with from < at <= to, if there is one.
  [[nodiscard]] std::optional<Breakpoint> next(double from, double to) const;
  // Fills the front of `found` with the first breakpoints in (from, to], as many as are cheap to
  // find. Returns their number, which is 0 only if there is none.
  std::size_t list(double from, double to, std::span<Breakpoint> found) const;

 private:
  // A table that is read at slope t + offset.
  struct TableOverTime {
    std::shared_ptr<const Table> table;
    double slope = 1;
    double offset = 0;
  };
  // A formula whose changes of branch must be searched for.
  struct Branches {
    Enclosure enclosure;
    // For each node that branches, the nodes that are needed to evaluate it, with itself last.
    std::vector<std::vector<NodeId>> nodes;
  };

  std::vector<TableOverTime> tables_;
  std::vector<std::shared_ptr<const std::vector<double>>> declared_;
  mutable std::vector<Branches> formulas_;
  bool jumps_ = false;
  // Functions of time of which at least one grows without bound wherever the input may do so.
  std::vector<std::function<double(double t)>> singularity_probes_;
  int degree_ = 0;
};

}  // namespace thetastep::detail
