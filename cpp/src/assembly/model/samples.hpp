// Samples a Field on a mesh, and checks the values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>

#include <thetastep/field.hpp>

#include "assembly/model/mesh.hpp"
#include "problem/input_access.hpp"
#include "support/buffer.hpp"

namespace thetastep::detail {

// The values that a coefficient may take. Samples treats `positive` as `not_negative`; only the
// checks of a law tell the two apart.
enum class Sign : std::uint8_t { any, not_negative, positive };

// Where a coefficient is needed, which also decides how layers inside a cell are averaged.
enum class Placement : std::uint8_t {
  halves,     // on each half cell: a smooth field's value at the node, or the mean over the volume
  cells,      // on each cell: the value at its middle, or the mean along it
  in_series,  // as `cells`, with the harmonic mean, which keeps a flux continuous
};

// The values of one coefficient on the cells or half cells of a mesh, at one time. A coefficient
// that is the same everywhere is stored as a single number.
class Samples {
 public:
  // A field that varies in time has no values until update() is called.
  Samples(const char* name, Field field, const Mesh& mesh, Placement placement,
          Sign sign = Sign::any);

  // Samples the field at time `t`. Does nothing if the last update was to `t`, unless forget_time()
  // has been called since.
  void update(const Mesh& mesh, double t);
  void forget_time() { time_ = std::numeric_limits<double>::quiet_NaN(); }
  // Frees the array of a field that is not needed again. A field that had one then reads as NaN.
  void release();

  [[nodiscard]] const char* name() const { return name_; }
  [[nodiscard]] const Field& field() const { return field_; }
  [[nodiscard]] const FieldForm& form() const { return form_; }
  [[nodiscard]] bool varies() const { return varies_; }
  // The field's formula, or null if the field has none or does not vary in time.
  [[nodiscard]] const Formula* formula() const { return varies() ? formula_of(form_) : nullptr; }
  [[nodiscard]] Sign sign() const { return sign_; }
  // Whether the two halves of a cell have one value.
  [[nodiscard]] bool on_cells() const { return placement_ != Placement::halves; }
  // Whether the field is the same at every position. It may still vary in time.
  [[nodiscard]] bool uniform() const { return data_ == nullptr; }
  [[nodiscard]] bool zero() const { return uniform() && !varies() && constant_ == 0; }
  // Whether the two half cells beside a node can have different values.
  [[nodiscard]] bool layered() const { return stride_ == 2; }

  // The value on one half of a cell.
  [[nodiscard]] double at(std::size_t cell, std::size_t side) const {
    return uniform() ? constant_ : data_[first_ + cell * stride_ + side * side_stride_];
  }
  // The value at one end of the domain.
  [[nodiscard]] double end(std::size_t side) const {
    return uniform() ? constant_ : data_[side * (size_ - 1)];
  }
  // The value at each node. The field must be placed on halves, and be neither uniform nor layered.
  [[nodiscard]] std::span<const double> at_nodes() const { return {data_, size_}; }

 private:
  void take_function(const Mesh& mesh, bool of_position);
  void take_nodes(const Mesh& mesh, std::span<const double> values);
  void take_layers(const Mesh& mesh, const Layers& layers);
  void take_table(const Mesh& mesh, const Table& table);
  std::span<double> allocate(std::size_t size);
  std::span<const double> positions(const Mesh& mesh);
  // Throws if a value is not finite or has the wrong sign. where(i) returns the words that locate
  // value `i` in the message.
  template <class Where>
  void check(std::span<const double> values, const Where& where) const;

  const char* name_;
  Field field_;
  FieldForm form_;
  bool varies_;
  Placement placement_;
  Sign sign_;
  double constant_ = 0;
  // Null if the field is uniform. For a field on cells, the array holds the value at the left end,
  // one value for each cell, and then the value at the right end.
  const double* data_ = nullptr;
  std::size_t size_ = 0;
  std::size_t first_, stride_ = 1, side_stride_;
  Buffer<double> storage_;
  Buffer<double> middles_;
  std::unique_ptr<FormulaSampler> sampler_;
  double time_ = std::numeric_limits<double>::quiet_NaN();
};

}  // namespace thetastep::detail
