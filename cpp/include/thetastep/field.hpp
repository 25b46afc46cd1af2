/// @file
/// The forms in which a coefficient or a boundary value can be given.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <functional>
#include <limits>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#include <thetastep/table.hpp>

namespace thetastep {

namespace detail {
struct Formula;
struct InputAccess;
struct PointValues;
struct PiecewiseCoefficient;
}  // namespace detail

class Field;
struct Points;

/// A value over time: a number, a Table or a function `double(double t)`. Copies share the data.
class Signal {
 public:
  /// Fills `out[i]` with the value at `times[i]`.
  using Function = std::function<void(std::span<const double> times, std::span<double> out)>;

  Signal(double value = 0) noexcept : constant_(value) {}
  Signal(Table table);
  template <class F>
    requires std::is_invocable_r_v<double, F&, double>
  Signal(F f)
      : Signal(vectorized([f = std::move(f)](auto times, auto out) mutable {
          for (std::size_t i = 0; i < times.size(); ++i) out[i] = f(times[i]);
        })) {}

  // Defined in the library, because inlining them at every use would slow each build.
  Signal(const Signal&) noexcept;
  Signal(Signal&&) noexcept;
  Signal& operator=(const Signal&) noexcept;
  Signal& operator=(Signal&&) noexcept;
  ~Signal();

  /// Makes a signal from a function that takes many times in one call.
  [[nodiscard]] static Signal vectorized(Function function);

  /// Makes a boundary value that depends on the solution `u` at that end, from a function
  /// `double(double u)` or `double(double t, double u)`.
  template <class F>
  [[nodiscard]] static Signal of_solution(F f);

  /// Makes a boundary value that depends on coupled fields at that end. `f` takes one argument for
  /// each of `names`, which are names of fields, such names with `_x` for a slope, `x` or `t`.
  template <std::size_t N, class F>
  [[nodiscard]] static Signal of_fields(const char* const (&names)[N], F f);
  /// Returns a copy that is declared to jump or bend at these increasing times, which the solver
  /// cannot find by sampling a function. Adaptive steps land on the times, and a fixed step that
  /// contains one uses the signal's true mean over the step.
  [[nodiscard]] Signal with_switches(std::vector<double> times) const;

  [[nodiscard]] bool varies() const noexcept { return table_ || function_ || formula_; }
  /// The value of a signal that does not vary.
  [[nodiscard]] double constant() const noexcept { return constant_; }
  /// Null unless the signal was given in that form.
  [[nodiscard]] const Table* table() const noexcept { return table_.get(); }
  [[nodiscard]] const Function* function() const noexcept { return function_.get(); }

 private:
  friend detail::InputAccess;
  double constant_ = 0;
  std::shared_ptr<const Table> table_;
  std::shared_ptr<const Function> function_;
  std::shared_ptr<const Field> law_;
  std::shared_ptr<const detail::Formula> formula_;
  std::shared_ptr<const std::vector<double>> breakpoints_;
};

/// A value over position and perhaps time: a number, one value for each node, Layers, a Table over
/// position or time, or a function `double(double x)` or `double(double x, double t)`. A Field can
/// also be a law, which is a value that depends on the solution. Copies share the data.
class Field {
 public:
  /// A function that takes many positions in one call, and what it depends on.
  struct Function {
    /// Fills `out[i]` with the value at `x[i]`.
    std::function<void(std::span<const double> x, double t, std::span<double> out)> call{};
    bool of_position = true;
    bool of_time = false;
    /// Whether the function may also be called between the nodes of a fixed grid, to check that the
    /// grid resolves it.
    bool anywhere = false;
  };

  /// A function of the solution that takes many points in one call, and what else it depends on.
  struct Law {
    /// The arguments of one call. Each array has an entry for each point.
    struct Points {
      std::span<const double> x;
      double t;
      std::span<const double> u;
      std::span<const double> u_x;
      std::span<const std::span<const double>> fields{};  ///< An array for each name in `reads`.
    };
    /// Fills `out[i]` with the value at point `i`, or with NaN if there is none.
    std::function<void(const Points& at, std::span<double> out)> call{};
    bool of_position = false;
    bool of_time = false;
    bool of_slope = false;
    /// For coupled fields, the names of the fields that the function reads. A name with the suffix
    /// `_x` stands for that field's slope. If the list is not empty, the function must read even
    /// its own field by name, and not through `u` and `u_x`.
    std::vector<std::string> reads{};
  };

  Field(double value = 0) noexcept : constant_(value) {}
  Field(std::vector<double> at_nodes);
  Field(Layers layers);
  Field(Table table);
  Field(Function function);
  Field(thetastep::Points points);
  template <class F>
    requires std::is_invocable_r_v<double, F&, double>
  Field(F f)
      : Field(Function{.call =
                           [f = std::move(f)](auto x, double, auto out) mutable {
                             for (std::size_t i = 0; i < x.size(); ++i) out[i] = f(x[i]);
                           },
                       .anywhere = true}) {}
  template <class F>
    requires std::is_invocable_r_v<double, F&, double, double>
  Field(F f)
      : Field(Function{.call =
                           [f = std::move(f)](auto x, double t, auto out) mutable {
                             for (std::size_t i = 0; i < x.size(); ++i) out[i] = f(x[i], t);
                           },
                       .of_time = true}) {}

  // Defined in the library, because inlining them at every use would slow each build.
  Field(const Field&) noexcept;
  Field(Field&&) noexcept;
  Field& operator=(const Field&) noexcept;
  Field& operator=(Field&&) noexcept;
  ~Field();

  /// Makes a field that is the same everywhere, from a function of time alone.
  [[nodiscard]] static Field of_time(std::function<double(double t)> f);
  /// Makes a field that is the same everywhere, from a table whose points are times.
  [[nodiscard]] static Field of_time(const Table& table);
  /// Makes a law from a function of `(u)`, `(x, u)`, `(x, t, u)` or `(x, t, u, u_x)`. The function
  /// may also be called with values that the solution never takes. Where it is undefined, it should
  /// return NaN or throw `std::logic_error`.
  template <class F>
    requires(!std::same_as<F, Law>)
  [[nodiscard]] static Field of_solution(F f);
  [[nodiscard]] static Field of_solution(Law law);
  /// Makes a law of coupled fields. `f` takes one argument for each of `names`, in the same order.
  /// Each name is that of a field, that of a field with `_x` for its slope, `x` or `t`.
  template <std::size_t N, class F>
  [[nodiscard]] static Field of_fields(const char* const (&names)[N], F f);
  /// Makes a field of layers, in which `values[i]` holds from `edges[i]` to `edges[i + 1]`. Unlike
  /// the values of Layers, these may be functions and tables as well as numbers.
  [[nodiscard]] static Field layered(std::vector<double> edges, std::vector<Field> values);
  /// Returns a copy that is declared to jump or bend at these increasing times. Adaptive steps land
  /// on the times, and a fixed step that contains one uses the true mean over the step.
  [[nodiscard]] Field with_switches(std::vector<double> times) const;

  /// The value of a field that was given as a number.
  [[nodiscard]] double constant() const noexcept { return constant_; }
  [[nodiscard]] bool varies_in_time() const noexcept;
  /// Null unless the field was given as a `Form`: `std::vector<double>`, Layers, Table, Function or
  /// Law.
  template <class Form>
  [[nodiscard]] const Form* as() const noexcept {
    return std::get_if<Form>(form_.get());
  }

 private:
  friend detail::InputAccess;
  using Forms = std::variant<std::vector<double>, Layers, Table, Function, Law>;
  double constant_ = 0;
  bool is_law_ = false;
  std::shared_ptr<const Forms> form_;
  std::shared_ptr<const detail::PiecewiseCoefficient> piecewise_;
  std::shared_ptr<const detail::PointValues> point_values_;  // added to the other forms
  std::shared_ptr<const detail::Formula> formula_;
  std::shared_ptr<const std::vector<double>> breakpoints_;
};

/// Amounts that are concentrated at points, on top of a `background`. In a `source`, each point
/// adds its value to content() per unit time. In an `initial` value, each point adds its value
/// once. Like the content, the values are per radian in a cylinder and per steradian in a sphere.
struct Points {
  std::vector<double> positions;
  std::vector<Signal> values;  ///< One for each position. Those of a source may vary in time.
  Field background{};
};

template <class F>
  requires(!std::same_as<F, Field::Law>)
Field Field::of_solution(F f) {
  constexpr int count = std::is_invocable_v<F&, double>                   ? 1
                        : std::is_invocable_v<F&, double, double>         ? 2
                        : std::is_invocable_v<F&, double, double, double> ? 3
                                                                          : 4;
  auto call = [f = std::move(f)](const Law::Points& at, std::span<double> out) mutable {
    for (std::size_t i = 0; i < out.size(); ++i) {
      try {
        if constexpr (count == 1) out[i] = f(at.u[i]);
        if constexpr (count == 2) out[i] = f(at.x[i], at.u[i]);
        if constexpr (count == 3) out[i] = f(at.x[i], at.t, at.u[i]);
        if constexpr (count == 4) out[i] = f(at.x[i], at.t, at.u[i], at.u_x[i]);
      } catch (const std::logic_error&) {
        out[i] = std::numeric_limits<double>::quiet_NaN();
      }
    }
  };
  return of_solution(Law{std::move(call), count > 1, count > 2, count > 3});
}

template <std::size_t N, class F>
Field Field::of_fields(const char* const (&names)[N], F f) {
  Law law;
  std::array<std::size_t, N> sources{};  // the place in `reads`, or N for x and N + 1 for t
  for (std::size_t k = 0; k < N; ++k) {
    const std::string name = names[k];
    sources[k] = name == "x" ? N : name == "t" ? N + 1 : law.reads.size();
    law.of_position |= sources[k] == N;
    law.of_time |= sources[k] == N + 1;
    if (sources[k] < N) law.reads.push_back(name);
  }
  law.call = [f = std::move(f), sources](const Law::Points& at, std::span<double> out) mutable {
    for (std::size_t i = 0; i < out.size(); ++i) {
      std::array<double, N> values{};
      for (std::size_t k = 0; k < N; ++k)
        values[k] = sources[k] < N ? at.fields[sources[k]][i] : sources[k] == N ? at.x[i] : at.t;
      try {
        out[i] = std::apply(f, values);
      } catch (const std::logic_error&) {
        out[i] = std::numeric_limits<double>::quiet_NaN();
      }
    }
  };
  return of_solution(std::move(law));
}

template <std::size_t N, class F>
Signal Signal::of_fields(const char* const (&names)[N], F f) {
  Signal signal;
  signal.law_ = std::make_shared<const Field>(Field::of_fields(names, std::move(f)));
  return signal;
}

template <class F>
Signal Signal::of_solution(F f) {
  Signal signal;
  if constexpr (std::is_invocable_v<F&, double, double>) {
    signal.law_ = std::make_shared<const Field>(Field::of_solution(
        [f = std::move(f)](double, double t, double u) mutable { return f(t, u); }));
  } else {
    signal.law_ = std::make_shared<const Field>(Field::of_solution(std::move(f)));
  }
  return signal;
}

}  // namespace thetastep
