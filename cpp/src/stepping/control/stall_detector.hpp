// Notices a nonlinear run that chatters on a jump in a law, or creeps along the edge of its domain:
// steps keep failing, the state hardly moves, and the end is nowhere near.
#pragma once

#include <cstddef>
#include <cstdint>

#include <thetastep/solution.hpp>

namespace thetastep::detail {

class CrawlWatch {
 public:
  // A sound front takes many steps at every node.
  CrawlWatch(double start, std::size_t nodes)
      : start_(start), most_steps_(1e6 + 1000 * static_cast<double>(nodes)) {}

  // Before each trial. moved() gives the distance since it was last called, in tolerances.
  template <class Moved>
  bool crawls(const Stats& stats, double t, double end, const Moved& moved) {
    const std::int64_t tries = stats.steps + stats.rejected + 1;
    if (tries % stretch == 0 && tries >= window) path_ += moved();
    if (tries % window != 0) return false;
    const bool found = 20 * (stats.rejected - rejected_) > window && path_ < 10 * window &&
                       window * (end - t) > most_steps_ * (t - start_);
    start_ = t;
    rejected_ = stats.rejected;
    path_ = 0;
    return found && tries > window;
  }

 private:
  static constexpr std::int64_t window = 1024;
  static constexpr std::int64_t stretch = 64;
  double start_;
  double most_steps_;
  std::int64_t rejected_ = 0;
  double path_ = 0;
};

}  // namespace thetastep::detail
