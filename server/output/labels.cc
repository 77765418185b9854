#include "server/output/labels.h"

#include <algorithm>
#include <map>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/statistic/design_terms.h"
#include "common/util/names.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

std::string ColumnTitle(const std::string& column, const v1::Result& result) {
  std::vector<std::string> names;
  for (const v1::VariableLabel& each : result.labels()) names.push_back(each.name());
  const std::vector<size_t> found = NameIndex(names).Find(column);
  return found.empty() ? column : result.labels(static_cast<int>(found[0])).label();
}

std::string TitleOf(const Syntax& syntax, const v1::Result& result) {
  constexpr std::array kWrappers = {"I",          "factor",  "as.factor", "as_factor", "ordered",
                                    "as.ordered", "relevel", "cut",       "ns",        "poly"};
  if (syntax.kind == Syntax::Kind::kName) return ColumnTitle(syntax.text, result);
  if (syntax.arguments.empty()) return Deparse(syntax);
  const auto is_call = [&](const char* name) { return syntax.IsCall(name); };
  if (std::ranges::any_of(kWrappers, is_call)) return TitleOf(syntax.arguments[0], result);
  if (is_call("scale")) return TitleOf(syntax.arguments[0], result) + ", per SD";
  if (syntax.kind == Syntax::Kind::kOperator && syntax.text == ":")
    return absl::StrCat(TitleOf(syntax.arguments[0], result), " × ",
                        TitleOf(syntax.arguments[1], result));
  // One column's label can stand in a short expression, such as age > 80 or log(dose).
  if (syntax.arguments[0].kind != Syntax::Kind::kName) return Deparse(syntax);
  constexpr char kPlace[] = "\x01";
  Syntax marked = syntax;
  marked.arguments[0] = {.kind = Syntax::Kind::kKeyword, .text = kPlace};
  std::string title = Deparse(marked);
  return title.replace(title.find(kPlace), 1, ColumnTitle(syntax.arguments[0].text, result));
}

// A condition needs no level: "age > 80" says more than "age > 80: TRUE".
bool IsCondition(const v1::Design::Column& column) {
  return column.levels_size() == 2 && column.levels(0).name() == "FALSE" &&
         column.levels(1).name() == "TRUE";
}

class TermLister {
 public:
  explicit TermLister(const v1::Result* result)
      : result_(*result), design_(result->predictor().design()) {
    for (const v1::Result::Coefficient& each : result->coefficients())
      unlisted_.emplace(each.name(), &each);
  }

  // `prefix` is that of the names of one class's coefficients.
  void AddFeatures(const std::string& prefix) {
    std::optional<DesignTerm> last;
    for (const v1::Design::Feature& feature : design_.features()) {
      const auto found = unlisted_.find(prefix + feature.name());
      const auto is_known = [&](const v1::Design::Part& part) {
        return std::cmp_less(part.variable(), design_.variables_size());
      };
      if (found == unlisted_.end() || !std::ranges::all_of(feature.parts(), is_known)) continue;
      AddFeature(feature, std::exchange(last, TermOf(feature)) != TermOf(feature), found->second);
      unlisted_.erase(found);
    }
  }

  void AddHeading(std::string title) {
    rows_.push_back({TermRow::Kind::kHeading, std::move(title)});
  }

  // Adds what no feature has, such as cut points.
  std::vector<TermRow> Finish() && {
    for (const v1::Result::Coefficient& each : result_.coefficients()) {
      if (unlisted_.contains(each.name()))
        rows_.push_back({.title = each.name(), .coefficient = &each, .is_effect = false});
    }
    return std::move(rows_);
  }

 private:
  const v1::Design::Column& ColumnOf(const v1::Design::Part& part) const {
    return design_.variables(static_cast<int>(part.variable()));
  }

  // Empty for a plain number.
  std::string LevelOf(const v1::Design::Part& part) const {
    const v1::Design::Column& column = ColumnOf(part);
    if (std::cmp_less(part.level(), column.levels_size()))
      return IsCondition(column) && part.level() == 1
                 ? ""
                 : column.levels(static_cast<int>(part.level())).name();
    const std::optional<SplineRequest> basis = SplineOf(column.variable());
    if (!basis || basis->standardised) return "";
    return absl::StrCat(basis->degree > 0 ? "degree " : "spline ", part.level() + 1);
  }

  void AddFeature(const v1::Design::Feature& feature, bool starts_term,
                  const v1::Result::Coefficient* coefficient) {
    TermRow row{
        .title = "Intercept", .coefficient = coefficient, .is_effect = !feature.parts().empty()};
    std::vector<std::string> titles;
    for (const v1::Design::Part& part : feature.parts()) {
      const std::string level = LevelOf(part);
      titles.push_back(absl::StrCat(VariableTitle(Label(ColumnOf(part).variable()), result_),
                                    level.empty() ? "" : ": ", level));
      row.is_effect &= ColumnOf(part).knots().empty() || level.empty();
    }
    if (!titles.empty()) row.title = absl::StrJoin(titles, " × ");
    if (feature.parts_size() == 1 && !LevelOf(feature.parts(0)).empty()) {
      const v1::Design::Column& column = ColumnOf(feature.parts(0));
      if (starts_term) {
        AddHeading(VariableTitle(Label(column.variable()), result_));
        rows_.back().is_effect = row.is_effect;
        if (!column.levels().empty() && feature.parts(0).level() > 0)
          rows_.push_back({TermRow::Kind::kReference, column.levels(0).name(), /*indented=*/true});
      }
      row.title = LevelOf(feature.parts(0));
      row.indented = true;
    }
    rows_.push_back(std::move(row));
  }

  const v1::Result& result_;
  const v1::Design& design_;
  std::map<std::string, const v1::Result::Coefficient*> unlisted_;
  std::vector<TermRow> rows_;
};

}  // namespace

std::string VariableTitle(const std::string& written, const v1::Result& result) {
  const std::string labelled = ColumnTitle(written, result);
  const absl::StatusOr<Syntax> syntax = ParseSyntax({"", written});
  return labelled == written && syntax.ok() ? TitleOf(*syntax, result) : labelled;
}

std::string GroupTitle(const v1::Group& group, const v1::Result& result) {
  if (group.name().empty()) return "all";
  if (!ParseNumber(group.name()) && !ParseTruth(group.name())) return group.name();
  const v1::Formula formula = ParseFormula(result.formula()).value_or(v1::Formula());
  if (formula.terms_size() != 1 || formula.time().empty()) return group.name();
  return absl::StrCat(VariableTitle(Label(formula.terms(0).variables(0)), result), ": ",
                      group.name());
}

std::vector<TermRow> TermRows(const v1::Result& result) {
  if (!result.has_predictor()) return {};
  TermLister lister(&result);
  if (!result.has_reference_class()) lister.AddFeatures("");
  for (const v1::Design::Level& level : result.predictor().design().outcome().levels()) {
    if (!result.has_reference_class() || level.name() == result.reference_class()) continue;
    lister.AddHeading(absl::StrCat(level.name(), ", against ", result.reference_class()));
    lister.AddFeatures(level.name() + ":");
  }
  return std::move(lister).Finish();
}

}  // namespace flexaladin::server
