#include "server/problem/design.h"

#include <cmath>
#include <limits>
#include <map>
#include <numeric>
#include <set>
#include <utility>

#include "common/job/formula.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/levels.h"

namespace flexaladin {
namespace {

using ProfileTerm = v1::TableProfile::Term;

// Chan's update, which leaves a constant column's variance at exactly zero.
class PooledMoments {
 public:
  void Add(const v1::TableProfile::Moments& part, double part_rows) {
    const double shift = part.mean() - mean_;
    const double share = part_rows / (rows_ + part_rows);
    squared_deviations_ += part.squared_deviations() + shift * shift * rows_ * share;
    mean_ += shift * share;
    rows_ += part_rows;
  }
  double mean() const { return mean_; }
  double variance() const { return squared_deviations_ / rows_; }

 private:
  double rows_ = 0;
  double mean_ = 0;
  double squared_deviations_ = 0;
};

struct PooledTerm {
  const ProfileTerm* first = nullptr;
  PooledMoments moments;
  std::map<std::string, uint64_t> rows_by_spelling;
};

std::string Label(const ProfileTerm& term) { return TermLabel(term.column(), term.factor()); }

absl::Status CheckMoments(const v1::TableProfile::Moments& moments, absl::string_view what) {
  if (std::abs(moments.mean()) <= kMaxMagnitude && moments.squared_deviations() >= 0 &&
      moments.squared_deviations() <= kMaxMagnitude * kMaxMagnitude * kMaxMagnitude) {
    return absl::OkStatus();
  }
  return Invalid("its profile has an impossible mean or variance for ", what);
}

absl::Status CheckTerm(const ProfileTerm& term, uint32_t rows) {
  const std::string label = Quoted(Label(term));
  if (term.has_numeric() && !term.factor()) return CheckMoments(term.numeric(), label);
  const v1::TableProfile::Levels& levels = term.levels();
  bool valid = levels.spellings_size() == levels.counts_size() &&
               levels.spellings_size() <= kMaxLevels &&
               std::accumulate(levels.counts().begin(), levels.counts().end(), uint64_t{0}) == rows;
  for (int k = 0; valid && k < levels.spellings_size(); ++k) {
    valid = levels.counts(k) > 0 && levels.spellings(k).size() <= kMaxLevelBytes;
  }
  return valid ? absl::OkStatus() : Invalid("its profile has invalid levels for ", label);
}

absl::Status MissingColumn(const ProfileTerm& term, const SiteProfile& has,
                           const SiteProfile& lacks) {
  return Failed("site ", Quoted(has.name), " has column ", Quoted(term.column()), " but site ",
                Quoted(lacks.name), " does not; list the columns in --formula in place of '.'");
}

absl::Status MixedColumn(const ProfileTerm& term, const SiteProfile& numbers,
                         const SiteProfile& text) {
  return Failed("column ", Quoted(term.column()), " holds numbers at site ", Quoted(numbers.name),
                " but text at site ", Quoted(text.name), "; mend the file, or write ",
                TermLabel(term.column(), true), " if the values are categories");
}

absl::StatusOr<std::vector<PooledTerm>> PoolTerms(const std::vector<SiteProfile>& sites) {
  const SiteProfile& first = sites.front();
  std::vector<PooledTerm> pooled;
  std::map<std::string, size_t> position;
  for (const ProfileTerm& term : first.profile->table().terms()) {
    position[Label(term)] = pooled.size();
    pooled.push_back({.first = &term});
  }
  for (const SiteProfile& site : sites) {
    std::vector<bool> seen(pooled.size());
    for (const ProfileTerm& term : site.profile->table().terms()) {
      const auto found = position.find(Label(term));
      if (found == position.end()) return MissingColumn(term, site, first);
      seen[found->second] = true;
      PooledTerm& pool = pooled[found->second];
      if (term.has_numeric() != pool.first->has_numeric()) {
        return term.has_numeric() ? MixedColumn(term, site, first) : MixedColumn(term, first, site);
      }
      pool.moments.Add(term.numeric(), site.profile->table().rows());
      for (int k = 0; k < term.levels().spellings_size(); ++k) {
        pool.rows_by_spelling[term.levels().spellings(k)] += term.levels().counts(k);
      }
    }
    for (size_t j = 0; j < pooled.size(); ++j) {
      if (!seen[j]) return MissingColumn(*pooled[j].first, first, site);
    }
  }
  return pooled;
}

// The penalty adds to a column's curvature as its variance does, so it belongs in the scale.
void AddScaling(double mean, double variance, double l2, v1::Design::Term* term) {
  v1::Design::Scaling* const scaling = term->add_scalings();
  scaling->set_center(mean);
  scaling->set_scale(std::sqrt(variance + l2));
}

absl::StatusOr<v1::Design::Term> DesignTerm(const PooledTerm& pool, double rows, double l2) {
  v1::Design::Term term;
  term.set_column(pool.first->column());
  term.set_factor(pool.first->factor());
  const std::vector<PooledLevel> levels = PoolLevels(pool.rows_by_spelling);
  if (pool.first->has_numeric() ? pool.moments.variance() + l2 == 0 : levels.size() < 2) {
    return Failed("column ", Quoted(term.column()), " has the same value in every used row, so ",
                  "its effect cannot be estimated; leave it out of --formula");
  }
  if (levels.size() > size_t{kMaxLevels}) {
    return Failed("column ", Quoted(term.column()), " has ", levels.size(),
                  " levels over all sites, and the limit is ", kMaxLevels);
  }
  if (levels.empty()) AddScaling(pool.moments.mean(), pool.moments.variance(), l2, &term);
  for (const PooledLevel& level : levels) {
    const double share = static_cast<double>(level.rows) / rows;
    if (term.levels_size() > 0) AddScaling(share, share * (1 - share), l2, &term);
    v1::Design::Level* const added = term.add_levels();
    added->set_name(level.name);
    added->mutable_spellings()->Assign(level.spellings.begin(), level.spellings.end());
  }
  return term;
}

// Sets the outcome's scaling, and returns the intercept of the model without terms.
absl::StatusOr<double> DesignOutcome(const v1::TableTask& task, const PooledMoments& outcome,
                                     v1::Design::Scaling* scaling) {
  const double mean = outcome.mean();
  double intercept = std::log(mean);
  scaling->set_scale(1);
  if (task.family() == v1::TableTask::FAMILY_LINEAR) {
    scaling->set_center(mean);
    scaling->set_scale(std::sqrt(outcome.variance()));
    intercept = 0;
  } else if (task.family() == v1::TableTask::FAMILY_LOGISTIC) {
    intercept = std::log(mean / (1 - mean));
  }
  if (std::isfinite(intercept) && scaling->scale() > 0) return intercept;
  return Failed("the outcome ", Quoted(task.formula().outcome()),
                " has the same value in every used row, so there is nothing to fit");
}

}  // namespace

absl::Status CheckTableProfile(const v1::TableProfile& profile) {
  if (profile.rows() == 0) return Invalid("its profile describes no rows of a table");
  if (profile.terms_size() >= kMaxDenseDimension) {
    return Invalid("it has ", profile.terms_size(), " terms, and the limit is ", kMaxDenseDimension,
                   " coefficients");
  }
  RETURN_IF_ERROR(CheckMoments(profile.outcome(), "the outcome"));
  std::set<std::string> labels;
  for (const ProfileTerm& term : profile.terms()) {
    RETURN_IF_ERROR(CheckTerm(term, profile.rows()));
    if (!labels.insert(Label(term)).second) {
      return Invalid("its profile repeats the term ", Quoted(Label(term)));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::Setup> AgreeOnDesign(const v1::TableTask& task,
                                        const std::vector<SiteProfile>& sites) {
  const uint64_t rows = TotalRows(sites);
  if (rows > std::numeric_limits<uint32_t>::max()) {
    return Failed("the sites hold ", rows, " rows, and the limit is ",
                  std::numeric_limits<uint32_t>::max());
  }
  v1::Setup setup;
  v1::Design* const design = setup.mutable_design();
  PooledMoments outcome;
  for (const SiteProfile& site : sites) {
    outcome.Add(site.profile->table().outcome(), site.profile->table().rows());
  }
  ASSIGN_OR_RETURN(const double intercept, DesignOutcome(task, outcome, design->mutable_outcome()));
  ASSIGN_OR_RETURN(const std::vector<PooledTerm> terms, PoolTerms(sites));
  int dimension = 1;
  for (const PooledTerm& pool : terms) {
    ASSIGN_OR_RETURN(*design->add_terms(), DesignTerm(pool, static_cast<double>(rows), task.l2()));
    dimension += design->terms().rbegin()->scalings_size();
  }
  if (dimension > kMaxDenseDimension) {
    return Failed("the model has ", dimension, " coefficients, and the limit is ",
                  kMaxDenseDimension);
  }
  setup.mutable_start()->Resize(dimension, 0);
  setup.set_start(0, intercept);
  return setup;
}

std::vector<Feature> Features(const v1::Design& design) {
  std::vector<Feature> features = {{.name = "(Intercept)"}};
  for (const v1::Design::Term& term : design.terms()) {
    for (int k = 0; k < term.scalings_size(); ++k) {
      std::string name = TermLabel(term.column(), term.factor());
      if (k + 1 < term.levels_size()) name += term.levels(k + 1).name();
      features.push_back({std::move(name), term.scalings(k).center(), term.scalings(k).scale()});
    }
  }
  return features;
}

uint64_t TotalRows(const std::vector<SiteProfile>& sites) {
  uint64_t rows = 0;
  for (const SiteProfile& site : sites) rows += site.profile->table().rows();
  return rows;
}

}  // namespace flexaladin
