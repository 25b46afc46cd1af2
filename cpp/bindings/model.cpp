// Builds the core's problems from the Data that Python supplies, and registers Grid and Model.

#include "model.hpp"

#include <algorithm>
#include <utility>

#include "assembly/model/mesh.hpp"
#include "problem/method.hpp"
#include "problem/statement.hpp"
#include "problem/tableau.hpp"
#include "run/ensemble/member_errors.hpp"

namespace bindings {
namespace {

ts::Boundary boundary_of(const Model::End& end, std::size_t member) {
  const auto signal = [&](std::size_t i) { return end.second.at(i).signal(member); };
  const std::string& kind = end.first;
  if (kind == "dirichlet") return ts::Dirichlet{signal(0)};
  if (kind == "gradient") return ts::Neumann{.gradient = signal(0)};
  if (kind == "inflow") return ts::Neumann{.inflow = signal(0)};
  if (kind == "robin") return ts::Robin{signal(0), signal(1), signal(2)};
  if (kind == "totalflux") return ts::TotalFlux{signal(0)};
  if (kind == "periodic") return ts::Periodic{};
  return {};
}

}  // namespace

Model::Model(const ts::Grid& grid, std::vector<Data> fields, int geometry, bool conservative,
             End left, End right, std::vector<Contact> contacts, std::optional<std::size_t> members)
    : grid_(grid),
      fields_(std::move(fields)),
      geometry_(static_cast<ts::Geometry>(geometry)),
      conservative_(conservative),
      left_(std::move(left)),
      right_(std::move(right)),
      contacts_(std::move(contacts)),
      members_(members),
      nodes_(grid.size() + contacts_.size()) {
  for (Data& data : fields_) connect(data, true, /*counted=*/&data != fields_.data());
  for (Data& data : left_.second) connect(data, false);
  for (Data& data : right_.second) connect(data, false);
}

Model::Model(std::vector<std::string> names, std::vector<Model> fields)
    : grid_(fields.at(0).grid_),
      geometry_(fields[0].geometry_),
      conservative_(false),
      members_(fields[0].members_),
      nodes_(0),
      names_(std::move(names)),
      coupled_(std::move(fields)) {
  nodes_ = ts::detail::node_count(ts::detail::Statement(system(0)).problems[0]);
}

ts::Coupled Model::system(std::size_t member) const {
  ts::Coupled made{grid_, {}, geometry_};
  for (std::size_t f = 0; f < names_.size(); ++f) {
    ts::Problem own = coupled_.at(f).problem(member);
    made.equations.emplace_back(
        names_[f], ts::Equation{own.initial, own.diffusion, own.velocity, own.decay, own.source,
                                own.capacity, own.conservative, own.left, own.right, own.storage,
                                own.advective_flux, std::move(own.contacts)});
  }
  return made;
}

std::int64_t Model::calls() const {
  std::int64_t count = *calls_;
  for (const Model& field : coupled_) count += field.calls();
  return count;
}

void Model::connect(Data& data, bool is_field, bool counted) {
  if (data.law) {
    data = law_data([function = data.law, takes = data.takes, dependencies = data.dependencies,
                     calls = calls_](std::size_t member) {
      return ts::Field::of_solution(law_of(function, takes, dependencies, member, calls));
    });
  }
  if (!data.positions.empty()) {
    connect(data.layers[0], true, counted);
    for (Data& value : data.values) connect(value, false, counted);
    data.field = [given = data](std::size_t member) {
      ts::Points own{{}, {}, given.layers[0].field(member)};
      for (const Data& x : given.positions) own.positions.push_back(x.signal(member).constant());
      for (const Data& value : given.values) own.values.push_back(value.signal(member));
      return ts::Field(std::move(own));
    };
  } else if (!data.layers.empty()) {
    for (Data& layer : data.layers) connect(layer, true);
    data.field = [edges = data.edges, layers = data.layers](std::size_t member) {
      std::vector<ts::Field> values;
      values.reserve(layers.size());
      for (const Data& layer : layers) values.push_back(layer.field(member));
      return ts::Field::layered(edges, std::move(values));
    };
  }
  if (!data.of_time) return;
  // The cache always has room for the stages of an adaptive step. Unless that would exceed a budget
  // of 64 MB, it also has room for all the times that the stability check samples before a run.
  constexpr std::size_t most_cached_values = 8'000'000;
  constexpr std::size_t least_answers = 8;
  constexpr std::size_t most_answers = 80;
  const std::size_t memory =
      std::clamp<std::size_t>(most_cached_values / nodes_, least_answers, most_answers);
  const auto callback =
      std::make_shared<Callback>(data.of_time, size() > 1 && !data.keeps_none ? memory : 0,
                                 is_field, counted ? calls_ : nullptr);
  if (!data.keeps_none) callbacks_.push_back(callback);
  if (is_field) {
    data.field = field_of(callback, data.of_position, true);
    return;
  }
  data.signal = [callback](std::size_t member) {
    return ts::Signal::vectorized(
        [callback, member](auto times, auto out) { (*callback)(times, 0, member, out); });
  };
}

ts::Problem Model::problem(std::size_t member) const {
  const auto field = [&](std::size_t i) { return fields_.at(i).field(member); };
  std::vector<ts::Contact> contacts;
  contacts.reserve(contacts_.size());
  for (const auto& [x, resistance, partition] : contacts_)
    contacts.push_back(
        {x, resistance.signal(member).constant(), partition.signal(member).constant()});
  return {grid_,
          field(0),
          field(1),
          field(2),
          field(3),
          field(4),
          field(5),
          geometry_,
          conservative_,
          boundary_of(left_, member),
          boundary_of(right_, member),
          fields_.size() > 7 ? std::optional(field(7)) : std::nullopt,
          field(6),
          std::move(contacts)};
}

ts::detail::Members Model::members() const {
  const auto statement = [this](std::size_t member) {
    return with(member, [](const auto& given) { return ts::detail::Statement(given); });
  };
  return {size(), statement, shares_functions()};
}

void Model::forget_answers() const {
  for (const auto& callback : callbacks_) callback->forget();
  for (const Model& field : coupled_) field.forget_answers();
}

void Model::for_each_member(const std::function<void(std::size_t)>& work) const {
  if (!batched()) return work(0);
  ts::detail::for_each_member(size(), work);
}

ts::Method method_of(const MethodSpec& spec) {
  const auto& [name, weight, damping_steps] = spec;
  if (name == "theta") return ts::Theta::implicit_weight(weight).with_damping_steps(damping_steps);
  for (const ts::Method& method : ts::detail::runge_kutta_methods()) {
    if (ts::detail::tableau_of(method)->name == name) return method;
  }
  return ts::Auto{};
}

ts::Space space_of(const SpaceSpec& spec) {
  const auto [elements, advection, lumped] = spec;
  if (elements) return ts::FiniteElement{static_cast<ts::Advection>(advection), lumped};
  return ts::FiniteDifference{static_cast<ts::Advection>(advection)};
}

void register_model(py::module_& module) {
  py::class_<ts::Grid>(module, "Grid", py::buffer_protocol())
      .def(py::init([](const Array& x) {
        return without_gil([nodes = span_of(x)] { return ts::Grid(vector_of(nodes)); });
      }))
      .def_static("uniform", &ts::Grid::uniform, py::call_guard<WithoutGil>())
      .def_static("adaptive", &ts::Grid::adaptive)
      .def_static("layered",
                  [](const Array& edges, const std::vector<std::size_t>& cells) {
                    return without_gil([&, at = span_of(edges)] {
                      return ts::Grid::layered(vector_of(at), cells);
                    });
                  })
      .def_buffer([](const ts::Grid& grid) {
        return py::buffer_info(grid.x().data(), static_cast<py::ssize_t>(grid.size()));
      });

  py::class_<Model>(module, "Model")
      .def(py::init<const ts::Grid&, std::vector<Data>, int, bool, Model::End, Model::End,
                    std::vector<Model::Contact>, std::optional<std::size_t>>())
      .def_static("coupled",
                  [](std::vector<std::string> names, std::vector<Model> fields) {
                    return Model(std::move(names), std::move(fields));
                  })
      .def("calls", &Model::calls)
      .def("positions",
           [](const Model& model) {
             return array_of(model.with(0, [](const auto& own) { return ts::positions(own); }));
           })
      .def("validate", [](const Model& model) {
        const WithoutGil released;  // a Model's functions take the GIL for themselves
        model.for_each_member([&](std::size_t member) {
          model.with(member, [](const auto& own) { ts::validate(own); });
        });
      });
}

}  // namespace bindings
