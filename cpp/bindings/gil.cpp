// Takes and releases the GIL in a way that is safe while the interpreter shuts down.

#include "gil.hpp"

#include "thread_end.hpp"

namespace bindings {
namespace {

// Runs call(), and sleeps for ever if Python tries to end the thread during it.
template <class Call>
void guarded(Call call) {
  unless_thread_ends([](void* own) { (*static_cast<Call*>(own))(); }, &call);
}

bool shutting_down() {
#if PY_VERSION_HEX >= 0x030D0000
  return Py_IsFinalizing() != 0;
#else
  return _Py_IsFinalizing() != 0;
#endif
}

// Whether this thread is shutting the interpreter down. Such a thread may still call the module
// from a __del__, and must not be put to sleep.
thread_local bool leads_shutdown = false;

// Puts any other thread to sleep once shutdown has begun. Otherwise a thread that has no Python
// thread state would create one in freed memory.
void stop_if_late() {
  if (shutting_down() && !leads_shutdown) sleep_for_ever();
}

}  // namespace

WithGil::WithGil() {
  stop_if_late();
  guarded([this] { state_ = PyGILState_Ensure(); });
}

py::object call_python(py::handle function, const py::tuple& arguments) {
  PyObject* result = nullptr;
  guarded([&] { result = PyObject_CallObject(function.ptr(), arguments.ptr()); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

void SignalCheck::operator()(double fraction) const {
  // This is often enough to feel immediate, and rare enough that taking the GIL costs little.
  constexpr auto check_interval = std::chrono::milliseconds(50);
  const auto now = std::chrono::steady_clock::now();
  if (now - last_ < check_interval) return;
  last_ = now;
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  if (progress_ && !progress_.is_none()) call_python(progress_, py::make_tuple(fraction));
}

WithoutGil::WithoutGil() {
  if (shutting_down()) leads_shutdown = true;  // only that thread can hold the GIL now
  state_ = PyEval_SaveThread();
}

WithoutGil::~WithoutGil() {
  stop_if_late();
  guarded([this] { PyEval_RestoreThread(state_); });
}

}  // namespace bindings
