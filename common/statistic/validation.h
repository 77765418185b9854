#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "common/net/protocol.h"
#include "common/statistic/refit.h"
#include "common/statistic/validation_summary.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Fits the model without each site in turn, and has that site measure it on its own rows.
class Validation final : public Statistic {
 public:
  const char* name() const override { return "validation"; }
  const char* what_leaves() const override {
    return "the loss, gradient and curvature of further fits; how well each predicts here, with "
           "the mean outcome by tenths of the rows and counts at any --thresholds, which the "
           "analyst sees";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    DeclaredArrays arrays = {{"rows"},
                             {"bin_rows", kCellCounts},
                             {"bin_expected", kCellSums},
                             {"bin_observed", kCellSums},
                             {"counts", kCellCounts},
                             {"joined", kNone}};
    for (const char* field : FieldsOf(kMeasuresWithErrors)) arrays.push_back({field});
    return Joined(arrays, DerivativeArrays(task));
  }
  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(task.validate_sites());
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    if (part == "decisions") return CountDecisions(site, point);
    if (part != kMeasures && part != kMeasuresWithErrors) return ComputeDerivatives(site, point);
    RETURN_IF_ERROR(CheckPoint(site, point));
    // A prediction that overflows costs only this site's measures.
    return Encode(
        site.measure(point.head(point.size() - ScaleCount(*site.task))).value_or(Measures()), part);
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    if (model->sites.size() < 2) return Failed("--validate sites needs at least two sites");
    const Vector start = WithScales(model->null_point, model->estimate);
    std::vector<Refit> refits;
    refits.reserve(model->sites.size());
    for (int k = 0; k < std::ssize(model->sites); ++k)
      refits.push_back({start, FirstIndices(start.size()), k});
    ASSIGN_OR_RETURN(const std::vector<NewtonSearch> fits,
                     RunRefits(refits, *model, sum_over_sites));

    const char* const part = model->revision >= 4 ? kMeasuresWithErrors : kMeasures;
    SumQuery query{.part = part, .lengths = Lengths(part), .apart = true};
    for (const NewtonSearch& fit : fits)
      query.points.push_back(fit.converged() ? fit.point() : start);
    ASSIGN_OR_RETURN(const Arrays scored, sum_over_sites(query));
    RETURN_IF_ERROR(CheckCounts(scored.at("rows")));
    RETURN_IF_ERROR(CheckCounts(scored.at("bin_rows")));

    std::vector<std::string> unscored;
    std::vector<Index> validated;
    const auto full_rank = static_cast<double>(model->rank + ScaleCount(*model->task));
    for (Index k = 0; k < std::ssize(fits); ++k) {
      if (fits[k].converged() && fits[k].first_rank() >= full_rank && scored.at("rows")[k] > 0) {
        validated.push_back(k);
        *result->add_validation() = Decode(scored, k, part);
        result->mutable_validation()->rbegin()->set_site(model->sites[k].name);
      } else {
        unscored.push_back(model->sites[k].name);
      }
    }
    if (!unscored.empty()) {
      result->add_warnings(absl::StrCat("there is no validation at ", ListQuoted(unscored),
                                        ": the other sites do not determine the model there, as ",
                                        "for a level that they lack"));
    }
    AddValidationSummary(result);
    if (model->task->thresholds().empty() || validated.empty()) return absl::OkStatus();
    return AddNetBenefit(*model, std::move(query.points), validated, sum_over_sites, result);
  }

 private:
  using Measures = v1::Result::Measures;

  static constexpr Index kBins = kMaxCalibrationBins;
  // Fields of Measures. Each is an array of one number, which is NaN if it is absent.
  static constexpr std::array kFields = {"accuracy",
                                         "auc",
                                         "rmse",
                                         "concordance",
                                         "observed",
                                         "expected",
                                         "calibration_intercept",
                                         "calibration_slope"};

  // The second part has more fields, which agents know from revision 4.
  static constexpr char kMeasures[] = "measures";
  static constexpr char kMeasuresWithErrors[] = "measures_with_errors";

  static std::vector<const char*> FieldsOf(const std::string& part) {
    std::vector<const char*> fields(kFields.begin(), kFields.end());
    if (part == kMeasuresWithErrors)
      fields.insert(fields.end(), {"auc_std_error", "brier", "calibration_intercept_std_error",
                                   "calibration_slope_std_error"});
    return fields;
  }

  static ArrayLengths Lengths(const std::string& part) {
    ArrayLengths lengths = {
        {"rows", 1}, {"bin_rows", kBins}, {"bin_expected", kBins}, {"bin_observed", kBins}};
    for (const char* field : FieldsOf(part)) lengths[field] = 1;
    return lengths;
  }

  static Arrays Encode(const Measures& measures, const std::string& part) {
    Arrays arrays;
    for (const auto& [array, length] : Lengths(part)) arrays[array] = Vector::Zero(length);
    arrays["rows"][0] = measures.rows();
    for (const char* name : FieldsOf(part)) {
      const auto* const field = Measures::descriptor()->FindFieldByName(name);
      const bool present = Measures::GetReflection()->HasField(measures, field);
      arrays[name][0] = present ? Measures::GetReflection()->GetDouble(measures, field) : NAN;
    }
    for (int k = 0; k < kBins && k < measures.calibration_size(); ++k) {
      arrays["bin_rows"][k] = measures.calibration(k).rows();
      arrays["bin_expected"][k] = measures.calibration(k).expected();
      arrays["bin_observed"][k] = measures.calibration(k).observed();
    }
    return arrays;
  }

  static Measures Decode(const Arrays& arrays, Index site, const std::string& part) {
    Measures measures;
    measures.set_rows(static_cast<uint32_t>(arrays.at("rows")[site]));
    for (const char* name : FieldsOf(part)) {
      if (!std::isfinite(arrays.at(name)[site])) continue;
      Measures::GetReflection()->SetDouble(&measures, Measures::descriptor()->FindFieldByName(name),
                                           arrays.at(name)[site]);
    }
    for (Index k = site * kBins; k < (site + 1) * kBins; ++k) {
      v1::CalibrationBin bin;
      bin.set_rows(static_cast<uint32_t>(arrays.at("bin_rows")[k]));
      bin.set_expected(arrays.at("bin_expected")[k]);
      bin.set_observed(arrays.at("bin_observed")[k]);
      if (bin.rows() > 0 && std::isfinite(bin.expected() + bin.observed()))
        *measures.add_calibration() = bin;
    }
    return measures;
  }
};

}  // namespace flexaladin
