// ProxSuite's dense solver, set up for small problems that are already scaled.
#pragma once

// Packets cost more than they save on vectors of two or three. Without them, too, no result
// depends on how the heap happened to align an array.
#define EIGEN_DONT_VECTORIZE
// Eigen takes scratch space above this many bytes from the heap.
#define EIGEN_STACK_ALLOCATION_LIMIT (1 << 20)

#include <Eigen/Core>

// The library's own version allocates when a large product has a single row. This overload is the
// closer match, and has to be declared before the library is included.
namespace proxsuite::linalg::dense::_detail {
template <typename Sum, typename Left, typename Right>
void noalias_mul_add_impl(Sum sum, Left left, Right right, double factor) {
  for (Eigen::Index j = 0; j < sum.cols(); ++j) {
    for (Eigen::Index k = 0; k < left.cols(); ++k) sum.col(j) += factor * right(k, j) * left.col(k);
  }
}
}  // namespace proxsuite::linalg::dense::_detail

#include <proxsuite/proxqp/dense/preconditioner/ruiz.hpp>

// Turned off, the preconditioner still multiplies and divides by one, dozens of times a solve,
// and the solver accepts no other type. So this one is made to do nothing.
template <>
struct proxsuite::proxqp::dense::preconditioner::RuizEquilibration<double> {
  static constexpr double c = 1.0;  // the scale of the cost

#define IDENTITY(name) \
  void name(const VectorViewMut<double>&) const {}
  IDENTITY(scale_primal_in_place)
  IDENTITY(scale_dual_in_place_eq)
  IDENTITY(scale_dual_in_place_in)
  IDENTITY(scale_box_dual_in_place_in)
  IDENTITY(scale_dual_residual_in_place)
  IDENTITY(scale_primal_residual_in_place_eq)
  IDENTITY(scale_primal_residual_in_place_in)
  IDENTITY(scale_box_primal_residual_in_place_in)
  IDENTITY(unscale_primal_in_place)
  IDENTITY(unscale_dual_in_place_eq)
  IDENTITY(unscale_dual_in_place_in)
  IDENTITY(unscale_box_dual_in_place_in)
  IDENTITY(unscale_dual_residual_in_place)
  IDENTITY(unscale_primal_residual_in_place_eq)
  IDENTITY(unscale_primal_residual_in_place_in)
  IDENTITY(unscale_box_primal_residual_in_place_in)
#undef IDENTITY

  template <typename... Arguments>
  void scale_qp_in_place(const Arguments&...) const {}
};

#include <proxsuite/proxqp/dense/solver.hpp>
