// A Python function as the core calls it, from any thread.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "common.hpp"

namespace bindings {

// Wraps `function(points, t, member)`, which returns one float for each point. The last `memory`
// answers are cached, so that one call serves all the members of an ensemble. The function is
// borrowed, and the Python side keeps it alive, because a strong reference from C++ would hide
// cycles from Python's garbage collector.
class Callback {
 public:
  using Counter = std::atomic<std::int64_t>;

  // `same_points` promises that every call has the same points, as for a coefficient on one grid,
  // so the cache need not store them. `calls`, if given, counts the calls that reach Python.
  Callback(py::handle function, std::size_t memory, bool same_points,
           std::shared_ptr<Counter> calls = {})
      : function_(function), memory_(memory), same_points_(same_points), calls_(std::move(calls)) {}

  void operator()(std::span<const double> points, double t, std::size_t member,
                  std::span<double> out);
  void forget();

 private:
  struct Answer {
    std::vector<double> points;
    double t;
    std::vector<double> values;
  };
  bool recall(std::span<const double> points, double t, std::span<double> out);

  py::handle function_;
  std::size_t memory_;
  bool same_points_;
  std::shared_ptr<Counter> calls_;
  std::mutex mutex_;  // never held while waiting for the GIL
  std::deque<Answer> answers_;
};

// Returns the law `takes`, set to call the borrowed `function(x, t, u, u_x, member, other_fields)`.
// The function gets None for `x` or `u_x` if the law does not depend on it. `other_fields` is a
// list with an array for each of the first `dependencies` names in `takes.reads`.
ts::Field::Law law_of(py::handle function, ts::Field::Law takes, std::size_t dependencies,
                      std::size_t member, std::shared_ptr<Callback::Counter> calls);

}  // namespace bindings
