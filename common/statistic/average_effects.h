#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "common/expression/substitute.h"
#include "common/job/variable.h"
#include "common/math/distributions.h"
#include "common/statistic/statistic.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Standardisation, or g-computation: the mean prediction over all rows, with one column set to each
// of its levels in turn. As in marginaleffects' avg_comparisons, each row counts once, and the
// errors are by the delta method.
//
// A point is a setting's index, whether the column is a number of 0 and 1, and the parameters.
class AverageEffects final : public Statistic {
 public:
  const char* name() const override { return "average_effects"; }
  const char* what_leaves() const override {
    return "the sum of the predictions and its gradient, with the column set to each level";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"others", kNone}, {"sums"}};
  }
  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(!task.effect_of().empty());
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    if (part == "binary") {
      const std::optional<int> own = FindOwnVariable(*site.task, *site.design);
      const auto is_other = [](double value) { return value != 0 && value != 1; };
      const bool others = !own || std::ranges::any_of(site.columns->variables[*own], is_other);
      return Arrays{{"others", Single(others ? 1 : 0)}};
    }
    ASSIGN_OR_RETURN(const Index binary, IndexIn(point, 1, 2));
    const std::vector<Setting> settings = SettingsOf(*site.task, *site.design, binary == 1);
    ASSIGN_OR_RETURN(const Index index, IndexIn(point, 0, std::ssize(settings)));
    const Vector parameters = point.tail(point.size() - 2);
    RETURN_IF_ERROR(CheckPoint(site, parameters));
    Syntax setting = settings[index].value;
    setting.label = site.task->effect_of();
    ASSIGN_OR_RETURN(Vector sums, site.sum_predictions(setting, parameters));
    return Arrays{{"sums", std::move(sums)}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    const std::optional<int> own = FindOwnVariable(*model->task, *model->design);
    bool binary = false;
    if (own && model->design->variables(*own).levels().empty()) {
      ASSIGN_OR_RETURN(const Arrays totals,
                       sum_over_sites({"binary", {Vector()}, {{"others", 1}}}));
      binary = totals.at("others")[0] == 0;
    }
    const std::vector<Setting> settings = SettingsOf(*model->task, *model->design, binary);
    const Inference inference = model->infer(model->estimate);
    if (inference.covariance.size() == 0)
      return Failed("--effect-of needs more rows than coefficients");
    const Index n = model->estimate.parameters.size();
    Vector parameters = model->estimate.parameters;
    parameters.head(inference.parameters.size()) = inference.parameters;
    SumQuery query{.part = "predictions",
                   .lengths = {{"sums", std::ssize(settings) * (1 + inference.parameters.size())}}};
    for (Index k = 0; k < std::ssize(settings); ++k)
      query.points.emplace_back(2 + n) << static_cast<double>(k), binary ? 1 : 0, parameters;
    ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
    if (!totals.at("sums").allFinite()) return Failed("the predictions of --effect-of overflow");
    const Matrix means =
        totals.at("sums").reshaped(Eigen::AutoSize, std::ssize(settings)) / model->rows;
    for (Index k = 0; k < means.cols(); ++k)
      AddEffect(settings[k].level, means, k, inference.covariance, result);
    if (!inference.infinite.empty() || model->rank < inference.parameters.size()) {
      result->add_warnings(
          "some coefficients are infinite or left out, so the effects and their errors may rest on "
          "rows that the data do not have");
    }
    return absl::OkStatus();
  }

 private:
  struct Setting {
    std::string level;
    Syntax value;
  };

  // The variable that is the column itself, perhaps as a factor with the column's own levels.
  static std::optional<int> FindOwnVariable(const v1::TableTask& task, const v1::Design& design) {
    const NameIndex wanted({task.effect_of()});
    const auto keeps_values = [](const Syntax& call) {
      constexpr std::array kCalls = {"factor",     "as.factor", "as_factor", "ordered",
                                     "as.ordered", "relevel",   "I"};
      return std::ranges::any_of(kCalls, [&](const char* each) { return call.IsCall(each); }) &&
             !call.arguments.empty() && call.arguments.size() < 3 &&
             std::ranges::count(call.arguments, "labels", &Syntax::label) == 0;
    };
    for (int k = 0; k < design.variables_size(); ++k) {
      const Syntax written =
          WithDerivedNames(SyntaxOf(design.variables(k).variable()).value_or(Syntax()));
      const Syntax* inner = &written;
      while (keeps_values(*inner)) inner = inner->arguments.data();
      if (inner->kind == Syntax::Kind::kName && !wanted.Find(inner->text).empty()) return k;
    }
    return std::nullopt;
  }

  static Syntax Number(double number) { return {.kind = Syntax::Kind::kNumber, .number = number}; }

  // A level as the constant that the column would hold.
  static Syntax ValueOf(const v1::Design::Level& level, v1::ValueType type) {
    const std::string& text = level.codes().empty() ? level.name() : level.codes(0);
    const std::optional<double> number = ParseNumber(text);
    if (type != v1::VALUE_TYPE_TEXT && number && std::isfinite(*number)) return Number(*number);
    const bool truth = type != v1::VALUE_TYPE_TEXT && (text == "TRUE" || text == "FALSE");
    return {.kind = truth ? Syntax::Kind::kKeyword : Syntax::Kind::kText, .text = text};
  }

  static std::vector<Setting> SettingsOf(const v1::TableTask& task, const v1::Design& design,
                                         bool binary) {
    std::vector<Setting> settings;
    if (const std::optional<int> own = FindOwnVariable(task, design)) {
      const v1::Design::Column& column = design.variables(*own);
      for (const v1::Design::Level& level : column.levels())
        settings.push_back({level.name(), ValueOf(level, column.type())});
    }
    if (!settings.empty()) return settings;
    if (binary) return {{"0", Number(0)}, {"1", Number(1)}};
    const auto shifted = [&](double shift) {
      return Syntax{.kind = Syntax::Kind::kOperator,
                    .text = "+",
                    .arguments = {{.text = task.effect_of()}, Number(shift)}};
    };
    return {{"observed", shifted(0)}, {"+1", shifted(1)}};
  }

  // Each column of `means` is a mean, followed by its gradient.
  static void AddEffect(const std::string& level, const Matrix& means, Index k,
                        const Matrix& covariance, v1::Result* result) {
    const auto error_of = [&](const Vector& combination) {
      const Vector gradient = combination.tail(covariance.rows());
      return std::sqrt(std::max(0.0, gradient.dot(covariance.lazyProduct(gradient))));
    };
    v1::Effect* const effect = result->add_effects();
    effect->set_level(level);
    effect->set_mean(means(0, k));
    effect->set_std_error(error_of(means.col(k)));
    if (k == 0) return;
    effect->set_difference(means(0, k) - means(0, 0));
    effect->set_difference_std_error(error_of(means.col(k) - means.col(0)));
    const double ratio = means(0, k) / means(0, 0);
    const double margin =
        std::exp(kNormal95 * error_of(means.col(k) / means(0, k) - means.col(0) / means(0, 0)));
    if (!(means(0, 0) > 0 && ratio > 0 && std::isfinite(ratio * margin))) return;
    effect->set_ratio(ratio);
    effect->set_ratio_low(ratio / margin);
    effect->set_ratio_high(ratio * margin);
  }
};

}  // namespace flexaladin
