// The times at which an input jumps or bends: the points of its tables, the times that its author
// declared, and those at which a formula changes branch.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "formula/analysis/interval.hpp"

namespace thetastep::detail {

struct Breakpoint {
  double before;  // a time that is surely still on the old side
  double at;
  double after;  // one that is surely on the new side
};

// Of a formula between its switches, as a polynomial in time.
inline constexpr int no_polynomial = 1000;
int degree_in_time(const Formula& formula);

// One thread may use it at a time. Only add() and times() allocate.
class Breakpoints {
 public:
  void add(std::shared_ptr<const Table> table);
  void add(std::shared_ptr<const std::vector<double>> increasing_times);
  // A branch that also depends on position changes at another time in every place, so it is left
  // out.
  void add(const Formula& formula);
  // For a part of the input of which nothing is known.
  void add_unknown() { degree_ = no_polynomial; }
  // The same for a function of time alone, which is called to find whether it is singular.
  void add_unknown(std::function<double(double t)> function) {
    add_unknown();
    magnifiers_.push_back(std::move(function));
  }

  // Those of the product of two inputs.
  [[nodiscard]] Breakpoints times(const Breakpoints& other) const;

  [[nodiscard]] bool empty() const {
    return tables_.empty() && declared_.empty() && formulas_.empty();
  }
  // Whether the input may jump, or only bends.
  [[nodiscard]] bool jumps() const { return jumps_; }
  // Whether the input grows without bound, as 1 / sqrt(t) does, towards a jump that `after` lies
  // just past. `scale` is any later time nearby, whose rounding is the shortest length that counts.
  [[nodiscard]] bool is_singular_at(double after, double scale) const;
  [[nodiscard]] int degree() const { return degree_; }
  // The first with from < at <= to.
  [[nodiscard]] std::optional<Breakpoint> next(double from, double to) const;
  // Fills the front of `found` with the first few in that span, as many as are cheap to find.
  // Returns their number, which is 0 only if there is none.
  std::size_t list(double from, double to, std::span<Breakpoint> found) const;

 private:
  // A table that is read at slope t + offset.
  struct Timetable {
    std::shared_ptr<const Table> table;
    double slope = 1;
    double offset = 0;
  };
  struct Branches {
    Enclosure enclosure;
    std::vector<std::vector<NodeId>> nodes;  // for each branching node, all up to it that it needs
  };

  std::vector<Timetable> tables_;
  std::vector<std::shared_ptr<const std::vector<double>>> declared_;
  mutable std::vector<Branches> formulas_;
  bool jumps_ = false;
  // Each gives a size that grows without bound wherever the input may.
  std::vector<std::function<double(double t)>> magnifiers_;
  int degree_ = 0;
};

}  // namespace thetastep::detail
