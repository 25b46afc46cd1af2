// Arithmetic on vectors that are packed in one Layout.
#pragma once

#include <array>
#include <cstddef>
#include <span>

#include "assembly/operators/assembled_problem.hpp"
#include "problem/tableau.hpp"
#include "stepping/vectors/layout.hpp"
#include "stepping/vectors/tolerance.hpp"
#include "support/buffer.hpp"
#include "support/thread_pool.hpp"

namespace thetastep::detail {

class PackedVectors {
 public:
  // A vector may be longer than the layout. Its unknowns come first.
  PackedVectors(const Layout& layout, std::size_t length, std::span<const AssembledProblem> members,
                ThreadPool& pool);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] std::size_t length() const { return length_; }

  // `states` has, for each member, a pointer to its state.
  void pack(std::span<double* const> states, Buffer<double>& packed) const;
  void unpack(const Buffer<double>& packed, std::span<double* const> states) const;

  // As Kernels::combine.
  static constexpr std::size_t most_terms = most_stages;
  void combine(std::span<const double* const> terms, std::span<const double> weights, double* out,
               bool relative = false) const;
  [[nodiscard]] bool have_equal_unknowns(const double* a, const double* b) const;
  // Makes each entry of `v` at least as large in size as that of `other`. A NaN in either stays.
  void keep_larger(const double* other, double* v) const;
  // part = whole - part
  void subtract_from(const double* whole, double* part) const;
  // The largest size of a member's entries; not finite if any of them is not.
  [[nodiscard]] double largest(const Buffer<double>& v, std::size_t member) const;
  // For the result of a linear stage, in which the first row of a block shows a fault in any.
  [[nodiscard]] bool is_finite_solution(const Buffer<double>& v) const;
  // Sets the entries of the unknowns that have no capacity to 0.
  void clear_algebraic(double* v) const {
    for (const std::size_t slot : algebraic_) v[slot] = 0;
  }

  // The next two are of u, and so multiply a state by the scale of its mesh.
  // For each member; NaN is left out.
  [[nodiscard]] PerMember<Extremes> extremes(const double* v) const;

  struct Worst {
    double ratio;  // not finite if any entry is not
    std::size_t member;
  };
  // The largest |error| / (absolute + relative |u|), with weights for each member.
  [[nodiscard]] Worst worst(const double* error, const double* u,
                            const PerMember<ErrorWeights>& weights) const;

 private:
  const double* as_u(const double* v, std::size_t room) const;

  const Layout& layout_;
  std::size_t length_;
  std::span<const AssembledProblem> members_;
  ThreadPool& pool_;
  std::vector<std::size_t> algebraic_;
  Buffer<double> scales_;  // empty if all are 1
  mutable std::array<Buffer<double>, 2> scaled_;
};

}  // namespace thetastep::detail
