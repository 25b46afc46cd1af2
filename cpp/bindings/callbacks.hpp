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

// `function(points, t, member)` returns one float for each point. The last `memory` answers are
// kept, so that the members of an ensemble cost one call between them. The function is borrowed: a
// strong reference would hide cycles from Python's collector, so the Python side keeps it alive.
class Callback {
 public:
  using Counter = std::atomic<std::int64_t>;

  // The positions that a field is asked about are always the same, so they need not be kept.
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

// `function(x, t, u, u_x, member, linked)`, which is borrowed too. It gets None for what it does
// not take.
ts::Field::Law law_of(py::handle function, ts::Field::Law takes, std::size_t dependencies,
                      std::size_t member, std::shared_ptr<Callback::Counter> calls);

}  // namespace bindings
