#include "client/nonlinear/piped_objective.h"

#include <unistd.h>

#include <bit>
#include <cerrno>
#include <cstring>

#include "common/math/sparse_ldlt.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

static_assert(std::endian::native == std::endian::little);

template <typename Number>
Eigen::Matrix<Number, Eigen::Dynamic, 1> Unpack(const std::string& bytes) {
  Eigen::Matrix<Number, Eigen::Dynamic, 1> numbers(bytes.size() / sizeof(Number));
  if (numbers.size() > 0)
    std::memcpy(numbers.data(), bytes.data(), numbers.size() * sizeof(Number));
  return numbers;
}

// Calls `read` or `write` until it has moved all the bytes.
template <typename Transfer>
absl::Status TransferAll(Transfer transfer, int descriptor, char* bytes, size_t count) {
  while (count > 0) {
    const ssize_t moved = transfer(descriptor, bytes, count);
    if (moved < 0 && errno == EINTR) continue;
    if (moved <= 0) return absl::CancelledError("the agent has gone");
    bytes += moved;
    count -= moved;
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status SolverPipes::Send(const v1::FromSolver& message) const {
  const auto length = static_cast<uint32_t>(message.ByteSizeLong());
  std::string bytes(reinterpret_cast<const char*>(&length), sizeof(length));
  message.AppendToString(&bytes);
  return TransferAll(write, output, bytes.data(), bytes.size());
}

absl::StatusOr<v1::ToSolver> SolverPipes::Receive() const {
  const absl::Status foreign = Invalid("'flexaladin solver' is only for agents; see solver.proto");
  uint32_t length = 0;
  RETURN_IF_ERROR(TransferAll(read, input, reinterpret_cast<char*>(&length), sizeof(length)));
  if (length > INT32_MAX) return foreign;
  std::string bytes(length, '\0');
  RETURN_IF_ERROR(TransferAll(read, input, bytes.data(), length));
  v1::ToSolver message;
  if (!message.ParseFromString(bytes)) return foreign;
  return message;
}

std::string PackNumbers(const Vector& numbers) {
  if (numbers.size() == 0) return "";
  return {reinterpret_cast<const char*>(numbers.data()), numbers.size() * sizeof(double)};
}

Vector UnpackNumbers(const std::string& bytes) { return Unpack<double>(bytes); }

absl::Status PipedObjective::ReceiveProblem() {
  constexpr uint32_t kVersion = 1;
  ASSIGN_OR_RETURN(const v1::ToSolver message, pipes_.Receive());
  problem_ = message.problem();
  last_point_.resize(0);
  if (problem_.version() != kVersion) {
    return Failed("the agent speaks version ", problem_.version(), " of solver.proto, and the ",
                  "program version ", kVersion, "; install the same release of both");
  }
  const v1::Coupling& coupling = problem_.coupling();
  if (Unpack<int32_t>(problem_.shared_indices()).size() == problem_.shared_names_size() &&
      coupling.matrix_size() == coupling.share_size() * Dimension())
    return absl::OkStatus();
  return Invalid("the problem's shared variables or coupling have the wrong length");
}

v1::ToSolver PipedObjective::Ask(const v1::FromSolver& question) const {
  if (status_.ok()) status_ = pipes_.Send(question);
  if (!status_.ok()) return {};
  absl::StatusOr<v1::ToSolver> answer = pipes_.Receive();
  status_ = answer.status();
  return std::move(answer).value_or(v1::ToSolver());
}

const v1::ToSolver::Values& PipedObjective::ValuesAt(const Vector& x) const {
  if (last_point_.size() == x.size() && last_point_ == x) return last_values_;
  v1::FromSolver question;
  question.mutable_evaluate()->set_point(PackNumbers(x));
  last_values_ = Ask(question).values();
  last_point_ = x;
  return last_values_;
}

void PipedObjective::Fill(const v1::SparseEntries& entries, SparseMatrix* matrix) const {
  const Eigen::VectorXi rows = Unpack<int32_t>(entries.rows());
  const Eigen::VectorXi columns = Unpack<int32_t>(entries.columns());
  const Vector values = UnpackNumbers(entries.values());
  if (rows.size() != values.size() || columns.size() != values.size() ||
      !(rows.array() >= 0 && rows.array() < static_cast<int>(matrix->rows()) &&
        columns.array() >= 0 && columns.array() < static_cast<int>(matrix->cols()))
           .all()) {
    status_.Update(Invalid("a sparse matrix has entries outside its shape"));
    return;
  }
  std::vector<Triplet> triplets;
  triplets.reserve(values.size());
  for (Index k = 0; k < values.size(); ++k) triplets.emplace_back(rows[k], columns[k], values[k]);
  matrix->setFromTriplets(triplets.begin(), triplets.end());
}

double PipedObjective::Evaluate(const Vector& x, Vector* gradient) const {
  // The functions are evaluated anew, even at the same point, when the coordinator asks for that.
  last_point_.resize(0);
  const v1::ToSolver::Values& values = ValuesAt(x);
  if (!status_.ok()) return NAN;
  *gradient = UnpackNumbers(values.gradient());
  return values.objective();
}

Vector PipedObjective::Constraints(const Vector& x, SparseMatrix* jacobian) const {
  const v1::ToSolver::Values& values = ValuesAt(x);
  Fill(values.jacobian(), jacobian);
  return UnpackNumbers(values.constraints());
}

std::optional<SparseMatrix> PipedObjective::LagrangianHessian(const Vector& x, double weight,
                                                              const Vector& multipliers) const {
  if (!problem_.has_hessian()) return std::nullopt;
  v1::FromSolver question;
  question.mutable_evaluate()->set_point(PackNumbers(x));
  question.mutable_evaluate()->set_weight(weight);
  question.mutable_evaluate()->set_multipliers(PackNumbers(multipliers));
  SparseMatrix hessian(x.size(), x.size());
  Fill(Ask(question).hessian(), &hessian);
  return hessian;
}

std::optional<Bounds> PipedObjective::GetBounds() const {
  return Bounds{UnpackNumbers(problem_.lower()), UnpackNumbers(problem_.upper())};
}

Bounds PipedObjective::ConstraintBounds() const {
  return {UnpackNumbers(problem_.constraint_lower()), UnpackNumbers(problem_.constraint_upper())};
}

std::vector<std::string> PipedObjective::ParameterNames() const {
  return {problem_.names().begin(), problem_.names().end()};
}

std::vector<std::string> PipedObjective::ConstraintNames() const {
  return {problem_.constraint_names().begin(), problem_.constraint_names().end()};
}

std::optional<Coupling> PipedObjective::GetCoupling() const {
  if (!problem_.has_coupling()) return std::nullopt;
  const v1::Coupling& coupling = problem_.coupling();
  return Coupling{View(coupling.matrix()).reshaped(Dimension(), coupling.share_size()).transpose(),
                  View(coupling.share()),
                  {coupling.at_most().begin(), coupling.at_most().end()}};
}

std::optional<std::vector<SharedVariable>> PipedObjective::SharedVariables() const {
  if (!problem_.lists_shared()) return std::nullopt;
  const Eigen::VectorXi indices = Unpack<int32_t>(problem_.shared_indices());
  std::vector<SharedVariable> shared;
  shared.reserve(indices.size());
  for (int k = 0; k < indices.size(); ++k) shared.push_back({problem_.shared_names(k), indices[k]});
  return shared;
}

}  // namespace flexaladin::client
