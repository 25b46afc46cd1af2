// The guards and calls through which the module releases the GIL, takes it, and calls Python.
//
// Once the interpreter is shutting down, CPython before 3.14 ends any other thread that asks for
// the GIL by unwinding its stack, which aborts the process if C++ frames are on that stack. Here
// such a thread sleeps until the process ends instead, as it does in later versions. The module
// must therefore use these guards and calls in place of those of pybind11.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>

#include "support/interrupt.hpp"

namespace bindings {

namespace py = pybind11;

// Holds the GIL for its lifetime. Any thread may make one, whether or not it already has the GIL.
class WithGil {
 public:
  WithGil();
  ~WithGil() { PyGILState_Release(state_); }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;

 private:
  PyGILState_STATE state_{};
};

// Calls a Python function, for which the caller must hold the GIL. The call is guarded because
// Python code may release the GIL and ask for it again during shutdown.
py::object call_python(py::handle function, const py::tuple& arguments);

// A function object that lets Python handle Ctrl-C and show progress. It does so at most every 50
// ms, and the caller need not hold the GIL.
class SignalCheck {
 public:
  // `progress` is borrowed, and may be null.
  explicit SignalCheck(py::handle progress = {}) : progress_(progress) {}
  void operator()(double fraction = 0) const;

 private:
  py::handle progress_;
  mutable std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

// While this guard lives, Ctrl-C can stop the calls that its thread makes into the core.
class Interruptible {
  SignalCheck check_;
  thetastep::detail::InterruptScope scope_{thetastep::detail::FunctionRef<void()>(check_)};
};

// Releases the GIL for its lifetime, and lets Ctrl-C stop the calls into the core meanwhile.
class WithoutGil {
 public:
  WithoutGil();
  ~WithoutGil();
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

 private:
  Interruptible interruptible_;
  PyThreadState* state_;
};

}  // namespace bindings
