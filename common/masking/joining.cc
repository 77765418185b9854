#include "common/masking/joining.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "common/family/family.h"
#include "common/job/level_numbers.h"
#include "common/job/variable.h"
#include "common/net/wire.h"
#include "common/util/hash.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using ColumnSummary = v1::TableProfile::Summary;
using ColumnMoments = v1::TableProfile::Moments;

// The outcome, and then the variables.
const ColumnSummary& ColumnAt(const v1::TableProfile& table, int j) {
  return j == 0 ? table.outcome() : table.variables(j - 1);
}

// The site's own summary of the outline's outcome, and then of each of its variables.
absl::StatusOr<std::vector<const ColumnSummary*>> AlignColumns(const v1::TableProfile& own,
                                                               const v1::TableProfile& outline) {
  std::vector<std::string> keys;
  for (const ColumnSummary& each : outline.variables()) keys.push_back(MatchKey(each.variable()));
  const NameIndex index(keys);
  std::vector<const ColumnSummary*> aligned(1 + keys.size(), &ColumnSummary::default_instance());
  aligned[0] = &own.outcome();
  for (const ColumnSummary& each : own.variables()) {
    const std::vector<size_t> found = index.Find(MatchKey(each.variable()));
    if (found.size() != 1)
      return Invalid("the group's outline has no place for ", Quoted(each.variable().column()));
    aligned[1 + found[0]] = &each;
  }
  return aligned;
}

absl::StatusOr<Vector> LevelCounts(const std::vector<const ColumnSummary*>& aligned,
                                   const v1::TableProfile& outline) {
  std::vector<double> counts;
  for (int j = 0; j < std::ssize(aligned); ++j) {
    const v1::TableProfile::Levels& own = aligned[j]->levels();
    std::map<std::string, uint32_t> left;
    // A table's or a curve's profile has no counts, and says only that the level is there.
    for (int k = 0; k < own.spellings_size(); ++k)
      left[own.spellings(k)] = std::max(1U, k < own.counts_size() ? own.counts(k) : 0);
    const ColumnSummary& wanted = ColumnAt(outline, j);
    if (wanted.has_numeric() && MomentsOfLevels(*aligned[j])) continue;
    for (const std::string& spelling : wanted.levels().spellings()) {
      const auto found = left.extract(spelling);
      counts.push_back(found ? found.mapped() : 0);
    }
    if (!left.empty())
      return Invalid("the group's outline lacks a level of ", Quoted(wanted.variable().column()));
  }
  return Vector(Eigen::Map<const Vector>(counts.data(), std::ssize(counts)));
}

absl::StatusOr<Arrays> ShareOfTable(const v1::TableProfile& own, const v1::TableProfile& outline,
                                    const Vector& means) {
  ASSIGN_OR_RETURN(const std::vector<const ColumnSummary*> aligned, AlignColumns(own, outline));
  const Index columns = std::ssize(aligned) + outline.inputs_size();
  if (own.inputs_size() > outline.inputs_size() || (means.size() > 0 && means.size() != columns))
    return Invalid("the group's outline or its means do not suit this site's columns");
  Eigen::ArrayXd mean = Eigen::ArrayXd::Zero(columns);
  Eigen::ArrayXd squares = mean;
  Eigen::ArrayXd center = mean;
  for (int j = 0, count = static_cast<int>(aligned.size()); j < count + own.inputs_size(); ++j) {
    ColumnMoments moments = j < count ? aligned[j]->numeric() : own.inputs(j - count);
    if (j < count && ColumnAt(outline, j).has_numeric())
      moments = MomentsOfLevels(*aligned[j]).value_or(moments);
    mean[j] = moments.mean();
    squares[j] = moments.squared_deviations();
    center[j] = moments.has_bulk_center() ? moments.bulk_center() : moments.mean();
  }
  const double rows = own.rows();
  if (means.size() > 0) {
    const Eigen::ArrayXd shift = mean - means.array();
    return Arrays{{"shifts", rows * shift}, {"squares", squares + rows * shift.square()}};
  }
  ASSIGN_OR_RETURN(Vector levels, LevelCounts(aligned, outline));
  const Eigen::Vector<uint32_t, 5> counts(own.rows(), own.rows_left_out(), own.clusters(),
                                          own.groups(), own.fractional_weights() ? 1U : 0U);
  Arrays arrays{{"counts", counts.cast<double>()},
                {"totals", Vector{{rows * own.mean_offset(), own.saturated_loss(),
                                   own.constant_loss(), own.total_weight()}}},
                {"levels", std::move(levels)},
                {"sums", rows * mean},
                {"centers", rows * center}};
  if (outline.has_later_periods()) arrays["later_periods"] = Single(own.later_periods());
  return arrays;
}

// Keeps the levels that some member has. `next` is the column's first place in the counts.
void FillLevels(const Vector& counts, bool with_counts, Index* next, ColumnSummary* column) {
  const v1::TableProfile::Levels named = std::exchange(*column->mutable_levels(), {});
  column->clear_levels();
  for (const std::string& spelling : named.spellings()) {
    const auto count = static_cast<uint32_t>(counts[(*next)++]);
    if (count == 0) continue;
    column->mutable_levels()->add_spellings(spelling);
    column->mutable_levels()->add_counts(with_counts ? count : 0);
  }
}

absl::Status FillTable(const Arrays& totals, bool with_counts, v1::TableProfile* table) {
  const Vector& counts = totals.at("counts");
  RETURN_IF_ERROR(CheckCounts(counts));
  RETURN_IF_ERROR(CheckCounts(totals.at("levels")));
  // The profiles of a private analysis have no rows.
  const double rows = std::max(1.0, counts[0]);
  table->set_rows(static_cast<uint32_t>(counts[0]));
  table->set_rows_left_out(static_cast<uint32_t>(counts[1]));
  table->set_clusters(static_cast<uint32_t>(counts[2]));
  table->set_groups(static_cast<uint32_t>(counts[3]));
  table->set_fractional_weights(counts[4] > 0);
  if (table->has_later_periods()) {
    RETURN_IF_ERROR(CheckCounts(totals.at("later_periods")));
    table->set_later_periods(static_cast<uint32_t>(totals.at("later_periods")[0]));
  }
  table->set_mean_offset(totals.at("totals")[0] / rows);
  table->set_saturated_loss(totals.at("totals")[1]);
  table->set_constant_loss(totals.at("totals")[2]);
  table->set_total_weight(totals.at("totals")[3]);

  const Vector means = MeansOf(totals);
  // The shifts undo the rounding of the means, so a constant column keeps a variance of exactly 0.
  const auto fill_moments = [&](Index j, ColumnMoments* moments) {
    const double shift = totals.at("shifts")[j] / rows;
    moments->set_mean(means[j] + shift);
    moments->set_squared_deviations(std::max(totals.at("squares")[j] - rows * shift * shift, 0.0));
    if (const double centers = totals.at("centers")[j]; centers != totals.at("sums")[j])
      moments->set_bulk_center(centers / rows);
  };
  Index column = 0;
  Index level = 0;
  const auto fill = [&](ColumnSummary& summary) {
    if (summary.has_numeric()) fill_moments(column, summary.mutable_numeric());
    if (summary.has_levels()) FillLevels(totals.at("levels"), with_counts, &level, &summary);
    ++column;
  };
  fill(*table->mutable_outcome());
  std::ranges::for_each(*table->mutable_variables(), fill);
  for (ColumnMoments& input : *table->mutable_inputs()) fill_moments(column++, &input);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Arrays> ShareOfProfile(const v1::Profile& own, const v1::Profile& outline,
                                      const Vector& means) {
  Arrays arrays;
  if (own.has_table()) {
    ASSIGN_OR_RETURN(arrays, ShareOfTable(own.table(), outline.table(), means));
    if (means.size() > 0) return arrays;
  } else {
    const double curvature = own.custom().typical_curvature();
    arrays["start"] = View(own.custom().initial_point());
    arrays["curvature"] = curvature > 0 ? Vector{{std::log(curvature), 1}} : Vector{{0, 0}};
  }
  const uint64_t hash = StableHash().Add(own.fingerprint()).value();
  arrays["fingerprint"] = Eigen::Vector<uint64_t, 2>(hash >> 32, hash & UINT32_MAX).cast<double>();
  return arrays;
}

absl::StatusOr<ArrayLengths> ProfileLengths(const v1::Profile& outline, const Vector& means) {
  ASSIGN_OR_RETURN(const Arrays arrays, ShareOfProfile(outline, outline, means));
  ArrayLengths lengths;
  for (const auto& [name, values] : arrays) lengths[name] = values.size();
  return lengths;
}

Vector MeansOf(const Arrays& totals) {
  return totals.at("sums") / std::max(1.0, totals.at("counts")[0]);
}

absl::StatusOr<v1::Profile> FillOutline(v1::Profile outline, const v1::Task& task,
                                        const Arrays& totals, int members) {
  const Vector& fingerprint = totals.at("fingerprint");
  outline.set_fingerprint(absl::StrCat(Exact(fingerprint[0]), " ", Exact(fingerprint[1])));
  if (outline.has_table()) {
    RETURN_IF_ERROR(
        FillTable(totals, FamilyOf(task.table()).has_parameters(), outline.mutable_table()));
    return outline;
  }
  v1::CustomProfile* const custom = outline.mutable_custom();
  EncodeVector(totals.at("start") / members, custom->mutable_initial_point());
  if (const Vector& logs = totals.at("curvature"); logs[1] > 0)
    custom->set_typical_curvature(std::exp(logs[0] / logs[1]));
  return outline;
}

}  // namespace flexaladin
