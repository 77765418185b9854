#include "server/problem/infinite.h"

#include <algorithm>
#include <optional>
#include <set>

#include "absl/strings/str_join.h"
#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/coefficient_scaling.h"
#include "server/problem/feature_span.h"

namespace flexaladin::server {
namespace {

using v1::TableTask;

// The cells of each term's factors, those of fewer factors first.
std::vector<Monomial> CellsOf(const v1::Design& design) {
  std::set<std::vector<uint32_t>> terms;
  for (const v1::Design::Feature& feature : design.features()) {
    std::vector<uint32_t> factors;
    for (const v1::Design::Part& part : feature.parts()) {
      if (design.variables().empty()) return {};
      if (design.variables(static_cast<int>(part.variable())).levels().empty()) continue;
      factors.push_back(part.variable());
      terms.insert({part.variable()});
    }
    if (!factors.empty()) terms.insert(factors);
  }
  std::vector<Monomial> all;
  for (const std::vector<uint32_t>& factors : terms) {
    std::vector<Monomial> cells(1);
    for (const uint32_t factor : factors) {
      std::vector<Monomial> finer;
      const int levels = design.variables(static_cast<int>(factor)).levels_size();
      for (const Monomial& cell : cells) {
        for (int level = 0; level < levels && finer.size() < size_t{kMaxFeatures}; ++level)
          finer.emplace_back(cell).emplace_back(factor, level);
      }
      cells = std::move(finer);
    }
    all.insert(all.end(), cells.begin(), cells.end());
  }
  std::ranges::stable_sort(all, {}, &Monomial::size);
  return all;
}

std::string NameCell(const v1::Design& design, const Monomial& cell) {
  std::vector<std::string> parts;
  for (const auto& [variable, level] : cell) {
    const v1::Design::Column& column = design.variables(static_cast<int>(variable));
    parts.push_back(absl::StrCat(Printable(column.variable().column()), " = ",
                                 Quoted(column.levels(static_cast<int>(level)).name())));
  }
  return absl::StrJoin(parts, " and ");
}

// Tells whether moving the linear predictor of just some rows has come to cost nothing.
class Flatness {
 public:
  Flatness(const TableTask& task, const v1::Design* design, const Curvature& information,
           const Curvature& all_hessians)
      : units_(task, design),
        width_(design->features_size()),
        blocks_(BlocksOf(task, *design)),
        information_(information.ToMatrix()),
        all_hessians_(all_hessians.ToMatrix()) {}

  // `rows` is their indicator. Moving the reference class, 0, is moving all the others.
  bool Holds(const Combination& rows, int outcome_class) const {
    // A direction counts as flat at about 1e-11 of its parameters' own curvature.
    constexpr double kFlat = 1e-9;
    Vector change = Vector::Zero(information_.rows());
    for (Index block = 0; block < blocks_; ++block) {
      if (outcome_class > 0 && block + 1 != outcome_class) continue;
      for (const auto& [feature, weight] : rows) change[block * width_ + feature] = weight;
    }
    const Vector direction = units_.Parameters(change);
    std::vector<Index> moved;
    for (Index j = 0; j < direction.size(); ++j) {
      if (direction[j] != 0) moved.push_back(j);
    }
    const auto curvature = [&](const Matrix& hessian) {
      return direction(moved).dot(hessian(moved, moved).lazyProduct(direction(moved)));
    };
    const double least = kFlat * direction.cwiseAbs2().dot(all_hessians_.diagonal());
    const double flat = kFlat * direction.cwiseAbs2().dot(information_.diagonal());
    return curvature(all_hessians_) > least && curvature(information_) <= flat;
  }

 private:
  CoefficientScaling units_;
  Index width_;
  Index blocks_;
  Matrix information_;
  Matrix all_hessians_;
};

std::vector<std::string> FindCauses(const TableTask& task, const v1::Design& design,
                                    const Curvature& information, const Curvature& all_hessians) {
  const FeatureSpan span(&design, FamilyOf(task).has_implicit_intercept());
  const Flatness flatness(task, &design, information, all_hessians);
  const int classes = BlocksOf(task, design) > 1 ? design.outcome().levels_size() : 1;
  std::vector<Monomial> named;
  std::vector<std::string> causes;
  for (const Monomial& cell : CellsOf(design)) {
    const auto holds_cell = [&](const Monomial& wider) {
      return std::ranges::includes(cell, wider);
    };
    const std::optional<Combination> rows = span.Express(cell);
    if (!rows || std::ranges::any_of(named, holds_cell)) continue;
    std::vector<std::string> absent;
    for (int k = 0; k < classes; ++k) {
      if (flatness.Holds(*rows, k))
        absent.push_back(classes > 1 ? Quoted(design.outcome().levels(k).name()) : "");
    }
    if (absent.empty()) continue;
    named.push_back(cell);
    causes.push_back(NameCell(design, cell));
    if (classes > 1 && std::ssize(absent) < classes)
      absl::StrAppend(&causes.back(), " (never ", ListSome(absent), ")");
  }
  return causes;
}

}  // namespace

bool MayRunOff(const TableTask& task) {
  return !IsPenalised(task) && FamilyOf(task).may_run_off && !LinkOf(task).link->is_identity;
}

absl::Status CompleteSeparation() {
  return Failed("perfect separation: the columns predict the outcome exactly in every row, so ",
                "there is no finite estimate; add a penalty, such as --l2 0.001, or leave a ",
                "column out");
}

std::string ExplainInfinite(const TableTask& task, const v1::Design& design,
                            const std::vector<std::string>& coefficients,
                            const Curvature& information, const Curvature& all_hessians) {
  constexpr size_t kMostListed = 20;
  const std::vector<std::string> causes = FindCauses(task, design, information, all_hessians);
  return absl::StrCat(
      "infinite, with no standard error: ", ListSome(coefficients, kMostListed),
      ". The outcome is predicted perfectly (separation) ",
      causes.empty() ? "in some rows by those columns" : "where " + ListSome(causes, kMostListed),
      ". The other coefficients are their limits, which the remaining rows determine");
}

}  // namespace flexaladin::server
