// The Runge-Kutta methods.
//
// A tableau may have any number of stages. It must be stiffly accurate (the last stage is the
// result), have an explicit first stage and one value on the rest of the diagonal, and have equal
// first and second columns. The slope at the start then appears only within a trapezoidal second
// stage, so a step is a chain of theta stages with one matrix, and needs no product with A.
//
// To add a method, give it an entry below and list its tag in Method. Everything else, in C++ and
// in Python, reads it from here.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>
#include <numbers>
#include <string_view>
#include <type_traits>
#include <variant>

#include <thetastep/method.hpp>

namespace thetastep::detail {

// The coefficients of one method. `Room` is the length of the arrays, whose entries beyond `stages`
// are 0.
template <std::size_t Room>
struct ButcherTableau {
  using Weights = std::array<double, Room>;

  [[nodiscard]] constexpr double gamma() const { return a[1][1]; }
  [[nodiscard]] constexpr bool embedded() const { return error != Weights{}; }

  std::string_view name{};   // Python's `method` takes this.
  std::string_view title{};  // Messages use this.
  int order = 0;
  std::array<Weights, Room> a{};
  Weights c{};
  // The weights of the error estimate: the last row of `a` minus the weights of an embedded method
  // of one order lower. If they are left out, adaptive steps use step doubling.
  Weights error{};
  // A step makes no new extremes if it is no longer than 1 / (explicit_share d), where d is the
  // largest diagonal entry of -A. The share is infinite if no length of step guarantees that.
  double explicit_share = std::numeric_limits<double>::infinity();
  std::size_t stages = Room;
};

// Auto and Theta have no stages here.
template <class Tag>
inline constexpr auto butcher_tableau = ButcherTableau<1>{.stages = 0};

template <>
inline constexpr auto butcher_tableau<TrBdf2> = [] {
  constexpr double d = 1 - std::numbers::sqrt2 / 2;
  constexpr double w = std::numbers::sqrt2 / 4;
  return ButcherTableau<3>{.name = "tr-bdf2",
                           .title = "TR-BDF2",
                           .order = 2,
                           .a = {{{}, {d, d}, {w, w, d}}},
                           .c = {0, 2 * d, 1},
                           .explicit_share = std::numbers::sqrt2 - 1};
}();

// Requiring order 4, stage order 2 and the properties above leaves c[3] and c[4] free, and two
// possible values for c[2]. They are chosen for small entries and a small fifth-order error, with
// every stage inside the step, so that nothing is evaluated past a table's point or the end of a
// run. The error estimate vanishes up to order 3 and at infinite stiffness, and is z^4 / 48 to
// leading order on the test equation. The stability function has a negative Taylor coefficient, so
// no step is sure to be monotone.
template <>
inline constexpr auto butcher_tableau<Esdirk4> =
    ButcherTableau<6>{.name = "esdirk4",
                      .title = "ESDIRK4",
                      .order = 4,
                      .a = {{{},
                             {0.25, 0.25},
                             {0.30177669529663687, 0.30177669529663687, 0.25},
                             {0.3208197602862073, 0.3208197602862073, 0.08336047942758538, 0.25},
                             {0.09525747035441391, 0.09525747035441391, -0.30104448524748423,
                              0.18552954453865642, 0.25},
                             {0.10656800278211645, 0.10656800278211645, 0.4505410349986842,
                              -0.33215352497329215, 0.41847648441037505, 0.25}}},
                      .c = {0, 0.5, (2 + std::numbers::sqrt2) / 4, 0.975, 0.325, 1},
                      .error = {-2.5604318720225554, -2.5604318720225554, -8.973232944544208,
                                5.321181410182651, 7.439581945073334, 4.0 / 3}};

// The rest of this file gives all the tableaux one type, with room for the longest.
template <class... Tags>
constexpr std::size_t longest_tableau(std::type_identity<std::variant<Tags...>>) {
  return std::max({butcher_tableau<Tags>.stages...});
}
inline constexpr std::size_t most_stages = longest_tableau(std::type_identity<Method>());
using Tableau = ButcherTableau<most_stages>;
using StageWeights = Tableau::Weights;

template <std::size_t Room>
constexpr Tableau padded(const ButcherTableau<Room>& given) {
  Tableau whole{.name = given.name,
                .title = given.title,
                .order = given.order,
                .explicit_share = given.explicit_share,
                .stages = given.stages};
  for (std::size_t i = 0; i < Room; ++i) {
    for (std::size_t j = 0; j < Room; ++j) whole.a[i][j] = given.a[i][j];
    whole.c[i] = given.c[i];
    whole.error[i] = given.error[i];
  }
  return whole;
}

template <class... Tags>
constexpr auto padded_tableaux(std::type_identity<std::variant<Tags...>>) {
  return std::array{padded(butcher_tableau<Tags>)...};
}
// A tableau for each alternative of Method, in the order of the variant.
inline constexpr auto tableaux = padded_tableaux(std::type_identity<Method>());

// Returns null for a theta method. Auto must have been resolved, here and below.
inline const Tableau* tableau_of(const Method& method) {
  const Tableau& own = tableaux[method.index()];
  return own.stages > 0 ? &own : nullptr;
}

// The w in the matrix M - w dt A that the method solves with.
inline double implicit_weight(const Method& method) {
  const Tableau* tableau = tableau_of(method);
  return tableau != nullptr ? tableau->gamma() : std::get<Theta>(method).weight();
}

}  // namespace thetastep::detail
