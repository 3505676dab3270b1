// ProxQP for the tick: bounded work, no allocation and no exception once it is built.
#pragma once

#include <cstdint>

namespace pbcbf {

struct Solver;

// `hessian` is n_inputs x n_inputs and positive definite, and its largest diagonal entry is 1.
Solver* create(const double* hessian, std::int64_t n_inputs, std::int64_t max_rows);
void destroy(Solver* solver) noexcept;

// Minimises (v - target)' H (v - target) / 2 with lower <= v <= upper and rows v >= bounds.
// `rows` is row-major, and each has unit norm. Returns the count of Newton iterations if ProxQP
// solved the problem, and otherwise -1 - that count, with zeros for the answer.
// With `exhaust` it runs to every cap and fails, which times the worst case.
std::int64_t solve(void* solver, std::int64_t n_rows, const double* target, const double* lower,
                   const double* upper, const double* rows, const double* bounds, double* solution,
                   double* multipliers, std::int64_t exhaust) noexcept;

// Forgets every warm start.
void reset(void* solver) noexcept;

// Every warm start, as `warm_size` numbers. With them, a like solver goes on bit for bit.
std::int64_t warm_size(const Solver* solver) noexcept;
void save(const Solver* solver, double* warm) noexcept;
void restore(Solver* solver, const double* warm) noexcept;

// The most Newton iterations that a solve can take.
std::int64_t iteration_cap(const Solver* solver) noexcept;

}  // namespace pbcbf
