// The bindings that examine a problem without running it in time. The GIL is released around the
// core, which is safe for the reasons given in solve.cpp.

#include <pybind11/complex.h>

#include <algorithm>
#include <utility>

#include "adaptive_grid/adaptive_solve.hpp"
#include "assembly/model/mesh.hpp"
#include "model.hpp"
#include "monitors/quadrature_error.hpp"
#include "run/ensemble/member_errors.hpp"
#include "support/text.hpp"

namespace bindings {
namespace {

// Calls work(member, given) for each member, where `given` is the member's Problem or Coupled, and
// joins the results into one flat array.
template <class Work>
Array join_members(const Model& model, const Work& work) {
  std::vector<double> all;
  {
    const WithoutGil released;
    model.for_each_member([&](std::size_t member) {
      std::vector<double> own =
          model.with(member, [&](const auto& given) { return work(member, given); });
      if (model.size() == 1) return all.swap(own);
      ts::detail::reserve(all, model.size() * own.size());
      all.insert(all.end(), own.begin(), own.end());
    });
  }
  return array_of(std::move(all));
}

// The part of `u` that belongs to one member.
std::span<const double> share(std::span<const double> u, const Model& model, std::size_t member) {
  const std::size_t size = u.size() / model.size();
  return u.subspan(member * size, size);
}

// Returns the values, the warnings, the positions and the errors. The last two are empty unless the
// grid is adaptive.
py::tuple steady_state(const Model& model, const SpaceSpec& space) {
  if (model.adapts()) {
    const ts::SteadyState found = without_gil([&] {
      return ts::detail::steady_state_on_adaptive_grid(model.members(), model.batched(),
                                                       space_of(space));
    });
    return py::make_tuple(array_of(found.u), warnings_of(found), array_of(found.x),
                          array_of(found.error));
  }
  Warnings warnings;
  const Array u = join_members(model, [&](std::size_t, const auto& problem) {
    ts::SteadyState steady = ts::steady_state(problem, space_of(space));
    if (warnings.empty()) warnings = warnings_of(steady);
    return std::move(steady.u);
  });
  return py::make_tuple(u, warnings, Array(0), Array(0));
}

// Returns the warnings that a run would give about quadrature errors, where the nodes get the
// integral of a function wrong. As in a run, only the first and the last member are checked.
Warnings misstatements(const Model& model, bool with_start) {
  const WithoutGil released;
  ts::detail::Warnings found;
  for (std::size_t m = 0; m < model.size(); m += std::max<std::size_t>(model.size() - 1, 1)) {
    ts::detail::Statement statement = model.members().member(m);
    for (std::size_t f = 0; f < statement.problems.size(); ++f) {
      if (!with_start) statement.problems[f].initial = 0;
      const std::string label = model.batched() ? ts::detail::member_label(m) : "";
      ts::detail::check_quadrature(statement.problems[f], label + statement.label(f), 0, found);
    }
  }
  ts::Summary listed;
  found.list_in(listed);
  return warnings_of(listed);
}

// `field` names one of several coupled fields, or is empty.
Array content(const Model& model, const std::string& field, const Array& u, const Array& t) {
  return join_members(model, [&, all = span_of(u), t = span_of(t)]<class Given>(
                                 std::size_t member, const Given& given) {
    if constexpr (std::is_same_v<Given, ts::Coupled>) {
      return ts::content(given, field, share(all, model, member), t);
    } else {
      return ts::content(given, share(all, model, member), t);
    }
  });
}

Array flux(const Model& model, const std::string& field, const Array& u, const Array& t,
           const Array& x, bool total, const SpaceSpec& space) {
  const ts::FluxOptions options{total, space_of(space)};
  return join_members(model, [&, all = span_of(u), t = span_of(t), x = span_of(x)]<class Given>(
                                 std::size_t member, const Given& given) {
    if constexpr (std::is_same_v<Given, ts::Coupled>) {
      return ts::flux(given, field, share(all, model, member), t, x, options);
    } else {
      return ts::flux(given, share(all, model, member), t, x, options);
    }
  });
}

// Returns, for each member, the eight figures of its report, and then the centres and the radii of
// its Gershgorin discs.
Array stability(const Model& model, const MethodSpec& method, std::optional<double> dt,
                const SpaceSpec& space, double t) {
  return join_members(model, [&](std::size_t member, const auto&) {
    const auto report =
        ts::stability(model.problem(member), method_of(method), dt, space_of(space), t);
    const auto step = report.step.value_or(ts::StepReport{});
    std::vector row{report.max_dt,          report.monotone_dt,      report.peclet,
                    report.spectral_radius, step.stable ? 1.0 : 0.0, step.diffusion_number,
                    step.courant_number,    step.condition_number};
    ts::detail::reserve(row, row.size() + 2 * report.centres.size());
    row.insert(row.end(), report.centres.begin(), report.centres.end());
    ts::detail::poll();
    row.insert(row.end(), report.radii.begin(), report.radii.end());
    return row;
  });
}

py::tuple bands(const ts::Tridiagonal<double>& matrix) {
  return py::make_tuple(array_of(matrix.lower()), array_of(matrix.diag()), array_of(matrix.upper()),
                        matrix.periodic());
}

// The methods of a System keep the GIL, so that threads which share one take turns.
struct System {
  ts::System core;
  bool busy = false;
};

}  // namespace

void register_analysis(py::module_& module) {
  module.def("steady_state", steady_state);
  module.def("misstatements", misstatements);
  module.def("content", content);
  module.def("flux", flux);
  module.def("stability", stability);
  module.def("position_rounding",
             [](const Array& x) { return ts::detail::position_rounding(span_of(x)); });
  module.def("brief_limit", ts::detail::brief_limit);
  module.def("amplification", [](const MethodSpec& spec, const ArrayOf<std::complex<double>>& z) {
    ArrayOf<std::complex<double>> factors(z.size());
    std::ranges::transform(span_of(z), factors.mutable_data(), [method = method_of(spec)](auto at) {
      return ts::amplification(method, at);
    });
    return factors;
  });

  py::class_<System>(module, "System")
      .def(py::init([](const Model& model, const SpaceSpec& space, double t) {
        return without_gil(
            [&] { return System{ts::System(model.problem(0), space_of(space), t)}; });
      }))
      .def("x", [](const System& system) { return array_of(system.core.x()); })
      .def("initial", [](const System& system) { return array_of(system.core.initial()); })
      .def("mass", [](const System& system) { return bands(system.core.mass()); })
      .def("operator_at",
           [](System& system, double t) {
             const Exclusive exclusive(system.busy);
             const Interruptible interruptible;
             return bands(system.core.operator_at(t));
           })
      .def("forcing",
           [](System& system, double t) {
             const Exclusive exclusive(system.busy);
             const Interruptible interruptible;
             return array_of(system.core.forcing(t));
           })
      .def("rhs", [](System& system, double t, const Array& u) {
        const Exclusive exclusive(system.busy);
        const Interruptible interruptible;
        return array_of(system.core.rhs(t, span_of(u)));
      });
}

}  // namespace bindings
