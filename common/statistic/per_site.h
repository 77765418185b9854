#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "common/statistic/heterogeneity.h"
#include "common/statistic/standard_errors.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Each site's own fit, and a meta-analysis of each coefficient.
//
// A site fits the pooled design, so its coefficients mean what the pooled ones do. One that its
// rows do not determine, as against a reference level that it lacks, is left out.
class PerSite final : public Statistic {
 public:
  const char* name() const override { return "per_site"; }
  const char* what_leaves() const override {
    return "this site's own estimates with their errors, which the analyst sees";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    return Joined(StandardErrors::ErrorArrays(task), {{"parameters"}, {"loss"}, {"pearson"}});
  }
  Need NeedOf(const v1::TableTask& task) const override { return RequiredIf(task.per_site()); }

  // The point is where the fit starts.
  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    RETURN_IF_ERROR(CheckPoint(site, point));
    const Likelihood& own = *site.own_likelihood;
    const NewtonSearch fit = MinimiseHere(own, point, SpreadsOf(*site.task, point.size()));
    Arrays arrays;
    for (const auto& [array, length] : Lengths(*site.task, point.size()))
      arrays[array] = Vector::Constant(length, NAN);
    if (!fit.converged()) return arrays;
    const Residuals residuals = own.ResidualsAt(fit.point());
    if (residuals.impossible > 0) return arrays;
    arrays["parameters"] = fit.point();
    arrays["loss"] = Single(fit.loss());
    arrays["pearson"] = Single(HasPearson(*site.task) ? residuals.pearson : 0);
    arrays["information"] = own.Information(fit.point()).values();
    if (arrays.contains("score_products"))
      arrays["score_products"] = own.ScoreProducts(fit.point()).values();
    return arrays;
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    const Vector start = WithScales(model->null_point, model->estimate);
    ASSIGN_OR_RETURN(const Arrays fits,
                     sum_over_sites({.points = std::vector(model->sites.size(), start),
                                     .lengths = Lengths(*model->task, start.size()),
                                     .apart = true}));
    std::vector<std::string> without;
    for (Index k = 0; k < std::ssize(model->sites); ++k) {
      const FittedModel::Site& site = model->sites[k];
      const std::optional<Estimate> estimate = EstimateOf(k, fits, *model);
      std::vector<v1::SiteEstimate> found;
      if (estimate) found = model->coefficients(*estimate, site.rows);
      if (found.empty()) without.push_back(site.name);
      for (v1::SiteEstimate& each : found) {
        each.set_site(site.name);
        *result->add_per_site() = std::move(each);
      }
    }
    if (!without.empty()) {
      result->add_warnings(absl::StrCat("there are too few rows, events or clusters for an own ",
                                        "estimate at ", ListQuoted(without)));
    }
    for (const std::string& coefficient : model->names) Compare(coefficient, result);
    return absl::OkStatus();
  }

 private:
  static bool HasPearson(const v1::TableTask& task) {
    return FamilyOf(task).dispersion == Family::Dispersion::kPearson;
  }

  static ArrayLengths Lengths(const v1::TableTask& task, Index n) {
    ArrayLengths lengths = {
        {"parameters", n}, {"loss", 1}, {"pearson", 1}, {"information", PackedLength(n)}};
    if (StandardErrors::MayBeRobust(task)) lengths["score_products"] = PackedLength(n);
    return lengths;
  }

  static std::optional<Estimate> EstimateOf(Index site, const Arrays& fits,
                                            const FittedModel& model) {
    const v1::TableTask& task = *model.task;
    const Index n = model.estimate.parameters.size();
    for (const auto& [array, length] : Lengths(task, n)) {
      if (!fits.at(array).segment(site * length, length).allFinite()) return std::nullopt;
    }
    Estimate estimate{fits.at("parameters").segment(site * n, n), fits.at("loss")[site],
                      WithoutScales(Unpack(fits.at("information"), n, site), ScaleCount(task))};
    if (HasPearson(task)) estimate.pearson = fits.at("pearson")[site];
    if (!model.robust) return estimate;
    const double clusters = model.sites[site].clusters;
    if (task.has_cluster() && clusters < 2) return std::nullopt;
    estimate.score_products =
        StandardErrors::Filling(task, Unpack(fits.at("score_products"), n, site), clusters);
    return estimate;
  }

  static void Compare(const std::string& coefficient, v1::Result* result) {
    std::vector<std::pair<double, double>> own;
    for (const v1::SiteEstimate& each : result->per_site()) {
      if (each.name() == coefficient) own.emplace_back(each.estimate(), each.std_error());
    }
    if (const std::optional<v1::Heterogeneity> summary = HeterogeneityOf(coefficient, own))
      *result->add_heterogeneity() = *summary;
  }
};

}  // namespace flexaladin
