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

// Packs, combines and measures the vectors of some members. It owns none of those vectors.
class PackedVectors {
 public:
  // Each vector has `length` entries. The unknowns come first, and may be followed by padding and
  // by the stored amounts of a nonlinear problem.
  PackedVectors(const Layout& layout, std::size_t length, std::span<const AssembledProblem> members,
                ThreadPool& pool);

  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] std::size_t length() const { return length_; }

  // `states` has, for each member, a pointer to its state.
  void pack(std::span<double* const> states, Buffer<double>& packed) const;
  void unpack(const Buffer<double>& packed, std::span<double* const> states) const;

  // Sets `out` to the weighted sum of up to `most_terms` vectors. `relative` has the meaning that
  // it has in Kernels::combine.
  static constexpr std::size_t most_terms = most_stages;
  void combine(std::span<const double* const> terms, std::span<const double> weights, double* out,
               bool relative = false) const;
  // Whether they differ by no more than a state does that has been shown as u and read back.
  [[nodiscard]] bool have_same_unknowns(const double* a, const double* b) const;
  // Replaces each entry of `v` by that of `other` where the latter is larger in magnitude. A NaN in
  // either vector ends up in `v`.
  void keep_larger(const double* other, double* v) const;
  // part = whole - part
  void subtract_from(const double* whole, double* part) const;
  // The largest magnitude among a member's entries. The result is not finite if any entry is not.
  [[nodiscard]] double largest(const Buffer<double>& v, std::size_t member) const;
  // Whether the result of a linear stage is finite. The sweeps carry a value that is not finite to
  // the first row of its block, so only that row and the separators need to be read.
  [[nodiscard]] bool is_finite_solution(const Buffer<double>& v) const;
  // Sets the entries of the algebraic unknowns, whose capacity is 0, to 0.
  void clear_algebraic(double* v) const {
    for (const std::size_t slot : algebraic_) v[slot] = 0;
  }

  // Beyond a contact with a partition, an unknown is u divided by a scale of the mesh. extremes()
  // and worst() multiply by that scale, so their results refer to u itself.

  // The least and the greatest u of each member, ignoring NaN.
  [[nodiscard]] PerMember<Extremes> extremes(const double* v) const;

  struct Worst {
    double ratio;  // not finite if any entry is not
    std::size_t member;
  };
  // Finds the largest |error| / (absolute + relative |u|), and the member in which it occurs.
  [[nodiscard]] Worst worst(const double* error, const double* u,
                            const PerMember<ErrorWeights>& weights) const;

 private:
  const double* as_u(const double* v, std::size_t room) const;

  const Layout& layout_;
  std::size_t length_;
  std::span<const AssembledProblem> members_;
  ThreadPool& pool_;
  std::vector<std::size_t> algebraic_;  // The slots of the algebraic unknowns.
  Buffer<double> scales_;  // The scale of the mesh in each slot. Empty if all the scales are 1.
  mutable std::array<Buffer<double>, 2> scaled_;
};

}  // namespace thetastep::detail
