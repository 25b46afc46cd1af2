// Defines the module thetastep._core, and translates the core's exceptions. The module is private,
// and relies on the Python layer to check the types and shapes of its arguments.

#include "common.hpp"

namespace bindings {
namespace {

template <class... Args>
void raise(const char* name, const Args&... args) {
  const py::object type = py::module_::import("thetastep").attr(name);
  py::set_error(type, call_python(type, py::make_tuple(args...)));
}

// InvalidArgument is a std::invalid_argument, which pybind11 turns into ValueError.
void translate(std::exception_ptr thrown) {
  try {
    std::rethrow_exception(std::move(thrown));
  } catch (const ts::StabilityError& error) {
    raise("StabilityError", error.what(), error.max_dt());
  } catch (const ts::SingularError& error) {
    raise("SingularError", error.what(), error.system(), error.row());
  } catch (const ts::SolverError& error) {
    raise("SolverError", error.what(), error.time());
  } catch (const ts::detail::OutOfMemory& error) {
    py::set_error(PyExc_MemoryError, error.what());
  } catch (const std::bad_alloc&) {  // a large array throws OutOfMemory instead
    py::set_error(PyExc_MemoryError,
                  "Out of memory: the system refused even a small array. Use fewer cells, members "
                  "or outputs, or free some memory.");
  }
}

}  // namespace
}  // namespace bindings

PYBIND11_MODULE(_core, module) {
  using namespace bindings;
  py::register_local_exception_translator(translate);
  register_formula(module);
  register_data(module);
  register_model(module);
  register_solve(module);
  register_stepper(module);
  register_analysis(module);
  register_tridiagonal(module);
  module.def("build_info", [] {
    const ts::BuildInfo info = ts::build_info();
    return py::make_tuple(info.version, info.compiler, info.simd, info.simd_available);
  });
}
