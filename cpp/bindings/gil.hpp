// Every way out of Python and back into it.
//
// Once the interpreter is shutting down, CPython before 3.14 ends any other thread that asks for
// the GIL by unwinding its stack, which aborts the process if C++ frames are on it. Here such a
// thread sleeps until the process is gone instead, as it does in later versions. So the module
// uses these in place of pybind11's guards and calls.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>

#include "support/interrupt.hpp"

namespace bindings {

namespace py = pybind11;

// Holds the GIL, on any thread, whether or not it held it before.
class WithGil {
 public:
  WithGil();
  ~WithGil() { PyGILState_Release(state_); }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;

 private:
  PyGILState_STATE state_{};
};

// Needs the GIL, which Python code may give up and ask for again.
py::object call_python(py::handle function, const py::tuple& arguments);

// Lets Python handle Ctrl-C and show progress, at most every 50 ms. The GIL need not be held.
class SignalCheck {
 public:
  // `progress` is borrowed, and may be null.
  explicit SignalCheck(py::handle progress = {}) : progress_(progress) {}
  void operator()(double fraction = 0) const;

 private:
  py::handle progress_;
  mutable std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

// Lets Ctrl-C stop the calls into the core that this thread makes meanwhile.
class Interruptible {
  SignalCheck check_;
  thetastep::detail::InterruptScope scope_{thetastep::detail::FunctionRef<void()>(check_)};
};

// The same, with the GIL released.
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
