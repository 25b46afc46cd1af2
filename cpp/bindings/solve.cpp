// The bindings for whole runs.
//
// The GIL is released around the core. That is safe because a Model owns no Python object, its
// functions take the GIL for themselves, and the caller keeps the arrays alive.

#include <utility>

#include "adaptive_grid/adaptive_solve.hpp"
#include "model.hpp"
#include "problem/method.hpp"
#include "problem/tableau.hpp"
#include "run/setup/footprint.hpp"

namespace bindings {
namespace {

// Converts `until`, which is None, a function or a tuple (value, at, field). In the tuple, `at` is
// a position, "max" or "min". A function is borrowed.
ts::Until until_of(py::handle until) {
  if (until.is_none()) return {};
  if (!py::isinstance<py::tuple>(until)) {
    return [until](double t, std::span<const double> u) {
      const WithGil gil;
      return call_python(until, py::make_tuple(t, array_of(u))).cast<double>();
    };
  }
  const auto [value, at, field] = until.cast<std::tuple<double, py::object, std::string>>();
  if (!py::isinstance<py::str>(at)) return ts::Reaches{value, at.cast<double>(), field};
  using enum ts::Reaches::Extreme;
  return ts::Reaches{value, at.cast<std::string>() == "max" ? max : min, field};
}

// Returns a tuple: the output times, the stats, the warnings, the times of the event, the errors,
// the failure (its message and time, or None), the positions and the values.
//
// The positions and the values are filled only for an adaptive grid. On any other grid the values
// are written to `out`, and their error is estimated if `reference` is given. The reference is the
// same model, in a form whose functions can be evaluated at any position.
py::tuple solve(const Model& model, Array& out, const Model* reference,
                std::pair<double, double> span, std::optional<double> dt, const MethodSpec& method,
                const SpaceSpec& space, const Array& t_eval, const Array& x_eval, double rtol,
                std::optional<double> atol, std::map<std::string, double> field_atol,
                std::optional<double> max_dt, bool allow_unstable, int threads,
                const py::object& until, const py::object& progress, std::size_t first_number,
                std::size_t whole_size) {
  const ts::SolveOptions options{.dt = dt,
                                 .method = method_of(method),
                                 .space = space_of(space),
                                 .t_eval = vector_of(span_of(t_eval)),
                                 .x_eval = vector_of(span_of(x_eval)),
                                 .rtol = rtol,
                                 .atol = atol,
                                 .max_dt = max_dt,
                                 .allow_unstable = allow_unstable,
                                 .threads = threads,
                                 .progress = SignalCheck(progress),
                                 .until = until_of(until),
                                 .field_atol = std::move(field_atol)};
  ts::detail::Members members = model.members();
  members.first_number = first_number;
  members.whole_size = whole_size;
  const ts::TimeSpan times(span.first, span.second);
  const auto u = writable_span_of(out);
  const auto rows = static_cast<std::size_t>(out.shape(out.ndim() - 2));
  ts::Solution found;
  std::optional<std::pair<std::string, double>> failure;
  try {
    const WithoutGil released;
    if (model.adapts()) {
      found = ts::detail::run_on_adaptive_grid(members, model.batched(), times, options);
    } else {
      found = {ts::detail::run_into(u, members, model.batched(), times, options)};
    }
    if (reference != nullptr)
      found.error =
          ts::detail::estimate_errors(reference->members(), times, options, found, u, rows);
  } catch (const ts::SolverError& error) {
    found = model.adapts() ? error.partial()
                           : ts::Solution{static_cast<const ts::Summary&>(error.partial())};
    failure.emplace(error.what(), error.time());
  }
  return py::make_tuple(array_of(found.t), counts(found.stats), warnings_of(found),
                        array_of(found.reached), array_of(found.error), failure,
                        array_of(std::move(found.x)), array_of(std::move(found.u)));
}

// The number of members that would share their steps by lying side by side in the lanes of a
// vector. It is either `lanes` or 1.
std::size_t members_side_by_side(const Model& model, std::pair<double, double> span,
                                 std::optional<double> dt, const MethodSpec& method,
                                 const SpaceSpec& space, bool allow_unstable, bool has_event) {
  if (model.adapts()) return 1;
  ts::SolveOptions options{.dt = dt,
                           .method = method_of(method),
                           .space = space_of(space),
                           .allow_unstable = allow_unstable};
  if (has_event) options.until = [](double, std::span<const double>) { return 1.0; };
  const ts::detail::Members members = model.members();
  const ts::detail::Statement first = members.member(0);
  const ts::detail::Plan plan({span.first, span.second}, options, first.names);
  return ts::detail::Job(plan, members, first, model.batched()).side_by_side() ? ts::detail::lanes
                                                                               : 1;
}

// `task` is the integer value of a Footprint::Task.
double peak_doubles(int task, double nodes, double members, double fields, double block_entries,
                    bool uses_newton, bool equal_rows, const MethodSpec& method,
                    const SpaceSpec& space, bool fixed) {
  using ts::detail::Footprint;
  return Footprint{nodes,      members,           fields,          block_entries, uses_newton,
                   equal_rows, method_of(method), space_of(space), fixed}
      .peak_doubles(static_cast<Footprint::Task>(task));
}

}  // namespace

void register_solve(py::module_& module) {
  using py::arg;
  module.def("solve", solve, arg("model"), arg("out").noconvert(), py::kw_only(), arg("reference"),
             arg("span"), arg("dt"), arg("method"), arg("space"), arg("t_eval"), arg("x_eval"),
             arg("rtol"), arg("atol"), arg("field_atol"), arg("max_dt"), arg("allow_unstable"),
             arg("threads"), arg("until"), arg("progress"), arg("first_number"), arg("whole_size"));
  module.def("members_side_by_side", members_side_by_side, arg("model"), py::kw_only(), arg("span"),
             arg("dt"), arg("method"), arg("space"), arg("allow_unstable"), arg("has_event"));
  module.def("uses_newton", [](const Model& model) {
    return ts::detail::uses_newton(model.members().member(0), {});
  });
  module.def("runge_kutta_names", [] {
    std::vector<std::string> names;
    for (const ts::Method& method : ts::detail::runge_kutta_methods())
      names.emplace_back(ts::detail::tableau_of(method)->name);
    return names;
  });
  module.def("peak_doubles", peak_doubles, arg("task"), py::kw_only(), arg("nodes"), arg("members"),
             arg("fields"), arg("block_entries"), arg("uses_newton"), arg("equal_rows"),
             arg("method"), arg("space"), arg("fixed"));
}

}  // namespace bindings
