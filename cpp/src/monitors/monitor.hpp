// A monitor watches one member for one kind of reason to doubt its result.
//
// A monitor overrides whichever functions of Monitor it needs. It also has a constructor from a
// Subject, and a static applies(subject) that says whether there is anything to watch. To add a
// monitor, list it in monitor.cpp.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include <thetastep/method.hpp>
#include <thetastep/problem.hpp>

#include "assembly/operators/problem_set.hpp"
#include "monitors/warnings.hpp"
#include "stepping/vectors/tolerance.hpp"
#include "support/function_ref.hpp"

namespace thetastep::detail {

// What all the members that are watched together have in common.
struct Occasion {
  enum class Kind : std::uint8_t {
    run,           // Monitors get start(), look() at some outputs, and finish().
    stepper,       // They get only start(), since the states to come are the caller's.
    steady_state,  // They get start() and finish(), both with the steady state.
  };

  Kind kind;
  Span span{0, 0};
  Method method{};
  Space space{};
  std::optional<double> dt{};  // The length of the fixed steps, if the caller has given one.
  bool judges_grid = false;    // Whether to warn of a grid that is too coarse.
  bool allow_unstable = false;
};

// What a monitor watches: one member, or one of several coupled fields. The problem must still have
// its samples at start().
struct Subject {
  const Occasion& occasion;
  AssembledProblem& problem;
  std::span<const double> state;    // It is up to date whenever a monitor is called.
  std::function<Problem()> stated;  // It returns the problem as the caller stated it.
  bool starts_at_points = false;    // Whether its initial value has Points.
  // Whether this is the first or the last member of its ensemble. An ensemble is usually a sweep of
  // a parameter, so costly checks of the inputs are made only for those two.
  bool is_extreme = true;
};

// The subjects of a single problem, or of coupled fields. They borrow all three arguments.
std::vector<Subject> subjects_of(ProblemSet& problems, const Statement& statement,
                                 const Occasion& occasion);

// Where a run has got to.
struct View {
  double t;
  double dt = 0;  // The length of the fixed steps that have led here, or 0.
  // The amplitude of the modes that changed sign in the last step, if needs_ringing() asked for it.
  double ringing_size = 0;
};

// How a run has ended.
struct Ending {
  double t;
  double dt = 0;  // The length of fixed steps over the whole run, or 0.
  bool failed = false;
  Seen seen{};  // The values that the steps have seen, if they keep track.
};

// The interface of all monitors. By default each function does nothing.
class Monitor {
 public:
  struct Needs {
    bool rows = false;  // The rows of the problem must be those of the time and the state.
    // The monitor must get glance() at every checkpoint, and reads the state there.
    bool every_step = false;
  };

  Monitor() = default;
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;
  virtual ~Monitor() = default;

  [[nodiscard]] virtual Needs needs() const { return {}; }
  // Whether View::ringing_size is needed after steps of this length.
  [[nodiscard]] virtual bool needs_ringing(double /*dt*/) const { return false; }

  virtual void start(Warnings& /*warnings*/) {}
  virtual void glance(double /*t*/, Warnings& /*warnings*/) {}
  virtual void look(const View& /*view*/, Warnings& /*warnings*/) {}
  virtual void finish(const Ending& /*ending*/, Warnings& /*warnings*/) {}
};

// All the monitors of some members, and the warnings that they have given.
class Monitors {
 public:
  // It borrows what the subjects refer to.
  explicit Monitors(std::vector<Subject> subjects);

  [[nodiscard]] bool need_every_step() const;
  [[nodiscard]] bool need_ringing(double dt) const;

  void start();
  void glance(double t);
  // `ringing_sizes` has one entry for each subject.
  void look(double t, double dt, std::span<const double> ringing_sizes);
  void finish(FunctionRef<Ending(std::size_t subject)> ending);

  [[nodiscard]] const Warnings& warnings() const { return warnings_; }

 private:
  struct Entry {
    std::unique_ptr<Monitor> monitor;
    std::size_t subject;
  };

  template <class Kind>
  void add();

  std::vector<Subject> subjects_;
  std::vector<Entry> entries_;
  std::vector<bool> needs_rows_;  // For each subject.
  Warnings warnings_;
};

}  // namespace thetastep::detail
