#include "common/privacy/declared_design.h"

#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "common/job/formula.h"
#include "common/job/parameter_layout.h"
#include "common/job/term_features.h"
#include "common/job/time_steps.h"
#include "common/job/variable.h"
#include "common/net/protocol.h"
#include "common/util/hash.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// The bounds of a request, by name.
class BoundsByName {
 public:
  explicit BoundsByName(const v1::PrivacyRequest* request) : request_(*request) {}

  // The variable's own bounds, or else the range that its columns' bounds give it.
  absl::StatusOr<Range> RangeOf(const v1::Variable& variable) {
    if (SplineOf(variable))
      return Invalid("--epsilon takes no ns(), poly() or scale(), as in ", Quoted(Label(variable)),
                     "; use I(x^2) or cut()");
    if (const std::optional<Range> own =
            Find(variable.transform() == v1::Variable::TRANSFORM_NONE ? variable.column()
                                                                      : Label(variable)))
      return *own;
    ASSIGN_OR_RETURN(const Expression expression, ExpressionOf(variable));
    const Operation::Type type = expression.root.type;
    if (type == Operation::Type::kText || type == Operation::Type::kLevels)
      return LacksLevels(variable);
    std::vector<Range> columns;
    for (const std::string& name : expression.names) {
      const std::optional<Range> column = Find(name);
      if (!column) {
        return Invalid("--epsilon needs the range of ", Quoted(name), ", as in --bounds ",
                       Printable(name), "=0:100; or if it is no number, its levels, as in factor(",
                       Printable(name), ", levels = c(\"a\", \"b\"))");
      }
      columns.push_back(*column);
    }
    const Range range = RangeOver(expression, columns);
    if (IsUsable(range)) return range;
    return Invalid(Quoted(Label(variable)),
                   " has no finite range within its columns' --bounds; give it bounds of its own");
  }

  absl::Status Check() const {
    std::set<std::string> names;
    for (const v1::PrivacyRequest::Bounds& each : request_.bounds()) {
      if (!names.insert(each.name()).second)
        return Invalid("--bounds names ", Quoted(each.name()), " twice");
      if (!IsUsable({each.low(), each.high()}))
        return Invalid("the --bounds of ", Quoted(each.name()), " are too narrow or too wide");
    }
    return absl::OkStatus();
  }

  static absl::Status LacksLevels(const v1::Variable& variable) {
    return Invalid("--epsilon needs the levels of ", Quoted(Label(variable)),
                   " to be declared, as in factor(x, levels = c(\"a\", \"b\")) or cut()");
  }

 private:
  static bool IsUsable(const Range& range) {
    constexpr double kLargest = 1e30;
    return range.high - range.low > 1 / kLargest && range.low > -kLargest && range.high < kLargest;
  }

  // The least and greatest value at many points, which include corners. Values are clipped to the
  // result, so it need not be exact.
  static Range RangeOver(const Expression& expression, const std::vector<Range>& columns) {
    constexpr int kPoints = 2000;
    Range range{INFINITY, -INFINITY};
    for (int point = 0; point < kPoints; ++point) {
      const Value value = AsNumber(expression.Evaluate([&](int name) {
        const double scaled = 4 * StableHash().Add(point).Add(name).unit() - 2;
        return Value::Number(columns[name].Clip(columns[name].Unscaled(scaled)));
      }));
      if (value.known() && !std::isnan(value.number))
        range = {std::min(range.low, value.number), std::max(range.high, value.number)};
    }
    return range;
  }

  std::optional<Range> Find(const std::string& name) const {
    std::vector<std::string> names;
    for (const v1::PrivacyRequest::Bounds& each : request_.bounds()) names.push_back(each.name());
    const std::vector<size_t> found = NameIndex(names).Find(name);
    if (found.empty()) return std::nullopt;
    const v1::PrivacyRequest::Bounds& bounds = request_.bounds(static_cast<int>(found[0]));
    return Range{bounds.low(), bounds.high()};
  }

  const v1::PrivacyRequest& request_;
};

// Empty unless the variable is a condition, or lists its levels.
std::vector<std::string> DeclaredLevels(const v1::Variable& variable) {
  const Operation root = RootOf(variable);
  if (root.type == Operation::Type::kTruth) return {"FALSE", "TRUE"};
  std::vector<std::string> levels;
  for (const std::string& label : root.labels) {
    if (root.type == Operation::Type::kLevels && std::ranges::count(levels, label) == 0)
      levels.push_back(label);
  }
  auto reference = root.reference ? std::ranges::find(levels, *root.reference) : levels.end();
  if (root.reference_place > 0 && root.reference_place <= std::ssize(levels))
    reference = levels.begin() + (root.reference_place - 1);
  if (reference != levels.end()) std::rotate(levels.begin(), reference, reference + 1);
  return levels;
}

v1::Design::Column ColumnWithLevels(const v1::Variable& variable,
                                    const std::vector<std::string>& levels) {
  v1::Design::Column column;
  *column.mutable_variable() = variable;
  for (const std::string& name : levels) {
    v1::Design::Level* const level = column.add_levels();
    level->set_name(name);
    level->add_spellings(name);
  }
  return column;
}

// The formula's terms in R's order. It adds their variables to the design.
absl::StatusOr<std::vector<std::vector<uint32_t>>> DeclareTerms(const v1::Formula& formula,
                                                                v1::Design* design) {
  using Keys = std::set<std::string>;
  std::vector<Keys> kept;
  std::vector<v1::Variable> named(formula.order().begin(), formula.order().end());
  for (const v1::Formula::Term& term : formula.terms()) {
    Keys keys;
    for (const v1::Variable& variable : term.variables()) {
      if (variable.column().empty())
        return Invalid("--epsilon takes no '.' in --formula; list the columns");
      keys.insert(Label(named.emplace_back(variable)));
    }
    if (term.remove()) std::erase(kept, keys);
    if (!term.remove() && !keys.empty() && std::ranges::count(kept, keys) == 0)
      kept.push_back(keys);
  }
  std::ranges::stable_sort(kept, {}, &Keys::size);
  std::vector<std::vector<uint32_t>> terms(kept.size());
  for (const v1::Variable& variable : named) {
    bool used = false;
    for (size_t k = 0; k < kept.size(); ++k) {
      if (kept[k].erase(Label(variable)) == 0) continue;
      terms[k].push_back(design->variables_size());
      used = true;
    }
    if (used) *design->add_variables() = ColumnWithLevels(variable, DeclaredLevels(variable));
  }
  return terms;
}

// Two levels, of which the last is the event.
absl::StatusOr<v1::Design::Column> DeclareEvent(const v1::TableTask& task) {
  const v1::Variable& outcome = task.formula().outcome();
  std::vector<std::string> levels = DeclaredLevels(outcome);
  if (!levels.empty() && levels.size() != 2)
    return Invalid("--epsilon needs two levels in ", Quoted(Label(outcome)),
                   ", and covers no competing risks");
  if (levels.empty()) {
    if (task.event().empty() || task.event() == "1") return ColumnWithLevels(outcome, {"0", "1"});
    return ColumnWithLevels(outcome, {"not " + task.event(), task.event()});
  }
  if (task.event() == levels[0]) std::swap(levels[0], levels[1]);
  if (task.event().empty() || task.event() == levels[1]) return ColumnWithLevels(outcome, levels);
  return Invalid("--event ", Quoted(task.event()), " is no level of ", Quoted(Label(outcome)));
}

absl::Status DeclareOutcome(const v1::TableTask& task, BoundsByName* bounds,
                            DeclaredDesign* declared) {
  const v1::Variable& outcome = task.formula().outcome();
  v1::Design& design = declared->design;
  design.set_outcome_scale(1);
  if (!task.formula().has_outcome()) return absl::OkStatus();
  if (FamilyOf(task).has_event()) {
    ASSIGN_OR_RETURN(*design.mutable_outcome(), DeclareEvent(task));
  } else if (FamilyOf(task).outcome == Family::Outcome::kGroup) {
    *design.mutable_outcome() = ColumnWithLevels(outcome, DeclaredLevels(outcome));
    if (design.outcome().levels().empty()) return BoundsByName::LacksLevels(outcome);
  } else {
    *design.mutable_outcome()->mutable_variable() = outcome;
    ASSIGN_OR_RETURN(declared->outcome, bounds->RangeOf(outcome));
    if (FamilyOf(task).outcome == Family::Outcome::kCount && declared->outcome.low < 0)
      return Invalid("the --bounds of the count ", Quoted(Label(outcome)), " cannot be below 0");
  }
  return absl::OkStatus();
}

absl::Status DeclareCurves(const v1::TableTask& task, BoundsByName* bounds,
                           DeclaredDesign* declared) {
  // Each step adds noise to the number at risk, so more would be of no use.
  constexpr int kMostPrivateSteps = 2000;
  constexpr int kMostCurves = 50;
  for (const v1::Design::Column& column : declared->design.variables()) {
    declared->curves *= column.levels_size();
    if (declared->curves > kMostCurves)
      return Invalid("--epsilon allows at most ", kMostCurves, " curves");
  }
  ASSIGN_OR_RETURN(const Range time, bounds->RangeOf(TimeOf(task.formula()).value()));
  const double last = StepOf(time.high, task);
  if (!(last >= 1 && last <= kMostPrivateSteps))
    return Invalid("--epsilon needs 1 to ", kMostPrivateSteps,
                   " steps of --time-step up to the time's upper bound");
  declared->steps = static_cast<int>(last) + 1;
  return absl::OkStatus();
}

absl::Status DeclareFeatures(const v1::Formula& formula,
                             const std::vector<std::vector<uint32_t>>& terms,
                             DeclaredDesign* declared) {
  // A site's work for each row grows with the square of this, and so does the number of rows that
  // the noise calls for.
  constexpr int kMostCoefficients = 100;
  v1::Design& design = declared->design;
  std::vector<TermVariable> variables;
  for (const v1::Design::Column& column : design.variables()) {
    variables.push_back({Label(column.variable())});
    for (const v1::Design::Level& level : column.levels())
      variables.back().levels.push_back(level.name());
  }
  if (!formula.no_intercept()) design.add_features()->set_name("(Intercept)");
  RETURN_IF_ERROR(AddTermFeatures(variables, terms, formula.no_intercept(), &design));
  if (design.features().empty() || design.features_size() > kMostCoefficients)
    return Invalid("--epsilon needs 1 to ", kMostCoefficients, " coefficients, and the model has ",
                   design.features_size());
  for (v1::Design::Feature& feature : *design.mutable_features()) {
    Range product{1, 1};
    for (const v1::Design::Part& part : feature.parts()) {
      const Range& own = declared->ranges[part.variable()];
      const auto [low, high] = std::minmax({product.low * own.low, product.low * own.high,
                                            product.high * own.low, product.high * own.high});
      product = {low, high};
    }
    const bool centred = declared->has_intercept() && !IsIndicator(feature, *declared);
    feature.set_center(centred ? product.middle() : 0);
    feature.set_scale(centred ? product.half_width() : std::max(-product.low, product.high));
    if (!std::isnormal(feature.scale()))
      return Invalid("the --bounds in ", Quoted(feature.name()), " are too narrow or too wide");
  }
  return absl::OkStatus();
}

}  // namespace

bool HasPrivateMethod(const Family& family) {
  return !family.has_parameters() || family.id == v1::TableTask::FAMILY_LINEAR ||
         family.id == v1::TableTask::FAMILY_LOGISTIC || family.id == v1::TableTask::FAMILY_POISSON;
}

absl::StatusOr<DeclaredDesign> DeclareDesign(const v1::TableTask& task) {
  const v1::PrivacyRequest& request = task.privacy();
  if (!(request.epsilon() >= 1e-3 && request.epsilon() <= 1e3 && request.delta() >= 1e-30 &&
        request.delta() <= 0.01))
    return Invalid("--epsilon or --delta is out of its range");
  BoundsByName bounds(&request);
  RETURN_IF_ERROR(bounds.Check());
  DeclaredDesign declared;
  RETURN_IF_ERROR(DeclareOutcome(task, &bounds, &declared));
  ASSIGN_OR_RETURN(const auto terms, DeclareTerms(task.formula(), &declared.design));
  const bool curves = FamilyOf(task).outcome == Family::Outcome::kSurvival;
  double cells = 0;
  for (const v1::Design::Column& column : declared.design.variables()) {
    Range& range = declared.ranges.emplace_back();
    cells += std::max(column.levels_size(), 100);
    if (!column.levels().empty()) continue;
    if (curves) return BoundsByName::LacksLevels(column.variable());
    ASSIGN_OR_RETURN(range, bounds.RangeOf(column.variable()));
  }
  for (const v1::Variable& offset : task.formula().offsets()) {
    ASSIGN_OR_RETURN(declared.offsets.emplace_back(), bounds.RangeOf(offset));
  }
  if (curves) {
    RETURN_IF_ERROR(DeclareCurves(task, &bounds, &declared));
  } else if (FamilyOf(task).has_parameters()) {
    RETURN_IF_ERROR(DeclareFeatures(task.formula(), terms, &declared));
    if (ScalesOutcome(task)) {
      declared.design.set_outcome_center(declared.has_intercept() ? declared.outcome.middle() : 0);
      declared.design.set_outcome_scale(declared.outcome.half_width());
    }
  } else if (constexpr double kMostCells = 200'000;
             cells == 0 || cells * declared.design.outcome().levels_size() > kMostCells) {
    return Invalid(
        "with --epsilon, a table needs a variable, and can have about 2,000 over all its groups");
  }
  return declared;
}

bool IsIndicator(const v1::Design::Feature& feature, const DeclaredDesign& declared) {
  return std::ranges::all_of(feature.parts(), [&](const v1::Design::Part& part) {
    return declared.ranges[part.variable()].low == 0 && declared.ranges[part.variable()].high == 1;
  });
}

}  // namespace flexaladin
