#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/constrained_objective.h"
#include "flexaladin/v1/solver.pb.h"

namespace flexaladin::client {

// The solver's ends of the pipes of solver.proto. It borrows the descriptors.
struct SolverPipes {
  absl::Status Send(const v1::FromSolver& message) const;
  // kCancelled once the agent has closed the input.
  absl::StatusOr<v1::ToSolver> Receive() const;

  int input;
  int output;
};

std::string PackNumbers(const Vector& numbers);
Vector UnpackNumbers(const std::string& bytes);

// An objective that the agent at the other end of the pipes evaluates. After an error it gives NaN,
// and status() has the cause.
class PipedObjective final : public ConstrainedObjective {
 public:
  explicit PipedObjective(SolverPipes pipes) : pipes_(pipes) {}

  // Takes the agent's next message as the problem.
  absl::Status ReceiveProblem();
  const absl::Status& status() const { return status_; }

  Index Dimension() const override { return InitialPoint().size(); }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  Vector InitialPoint() const override { return UnpackNumbers(problem_.initial_point()); }
  std::optional<Bounds> GetBounds() const override;
  std::vector<std::string> ParameterNames() const override;
  std::optional<Coupling> GetCoupling() const override;

  Bounds ConstraintBounds() const override;
  Vector Constraints(const Vector& x, SparseMatrix* jacobian) const override;
  std::optional<SparseMatrix> LagrangianHessian(const Vector& x, double weight,
                                                const Vector& multipliers) const override;
  std::optional<std::vector<SharedVariable>> SharedVariables() const override;
  std::vector<std::string> ConstraintNames() const override;

 private:
  v1::ToSolver Ask(const v1::FromSolver& question) const;
  const v1::ToSolver::Values& ValuesAt(const Vector& x) const;
  void Fill(const v1::SparseEntries& entries, SparseMatrix* matrix) const;

  SolverPipes pipes_;
  v1::ToSolver::Problem problem_;
  mutable absl::Status status_;
  // One answer serves both Evaluate and the Constraints that follow it.
  mutable Vector last_point_;
  mutable v1::ToSolver::Values last_values_;
};

}  // namespace flexaladin::client
