// The times at which an input jumps or bends: the points of its tables, the times that its author
// declared, and those at which a formula changes branch.
#pragma once

#include <memory>
#include <optional>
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

// One thread may use it at a time. Only add(), times() and list() allocate.
class Breakpoints {
 public:
  void add(std::shared_ptr<const Table> table);
  void add(std::shared_ptr<const std::vector<double>> increasing_times);
  // A branch that also depends on position changes at another time in every place, so it is left
  // out.
  void add(const Formula& formula);
  // For a part of the input of which nothing is known.
  void add_unknown() { degree_ = no_polynomial; }

  // Those of the product of two inputs.
  [[nodiscard]] Breakpoints times(const Breakpoints& other) const;

  [[nodiscard]] bool empty() const {
    return tables_.empty() && declared_.empty() && formulas_.empty();
  }
  // Whether the input may jump, or only bends.
  [[nodiscard]] bool jumps() const { return jumps_; }
  // Whether it may also have no bound beside a jump, as 1 / sqrt(t) has none.
  [[nodiscard]] bool steep() const { return jumps_ && divides_; }
  [[nodiscard]] int degree() const { return degree_; }
  // The first with from < at <= to.
  [[nodiscard]] std::optional<Breakpoint> next(double from, double to) const;
  // Appends the times of the next ones in that span, but no more than `most`.
  void list(double from, double to, std::size_t most, std::vector<double>& times) const;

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
  bool divides_ = false;  // by something that varies, or takes a power of it
  int degree_ = 0;
};

}  // namespace thetastep::detail
