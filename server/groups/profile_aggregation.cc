#include "server/groups/profile_aggregation.h"

#include <algorithm>
#include <set>
#include <utility>

#include "common/masking/joining.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/algorithm/constraints.h"
#include "server/problem/problem.h"
#include "server/problem/variable_matching.h"

namespace flexaladin::server {
namespace {

absl::StatusOr<v1::TableProfile::Summary> MergeColumn(const SiteSummaries& summaries) {
  v1::TableProfile::Summary merged;
  if (summaries[0]->has_variable()) *merged.mutable_variable() = summaries[0]->variable();
  merged.set_type(TypeOf(summaries));
  if (std::ranges::any_of(summaries, &v1::TableProfile::Summary::has_numeric)) {
    merged.mutable_numeric();
    return merged;
  }
  std::set<std::string> spellings;
  for (const v1::TableProfile::Summary* summary : summaries)
    spellings.insert(summary->levels().spellings().begin(), summary->levels().spellings().end());
  if (std::ssize(spellings) > kMaxLevels) {
    return Failed("column ", Quoted(merged.variable().column()), " has over ", kMaxLevels,
                  " levels in one group");
  }
  for (const std::string& spelling : spellings) merged.mutable_levels()->add_spellings(spelling);
  return merged;
}

absl::Status MergeTables(const std::vector<SiteProfile>& sites, v1::TableProfile* merged) {
  ASSIGN_OR_RETURN(const SiteSummaries outcomes, MatchOutcomes(sites));
  ASSIGN_OR_RETURN(const std::vector<SiteSummaries> variables, MatchVariables(sites));
  for (const SiteSummaries& summaries : variables) {
    ASSIGN_OR_RETURN(*merged->add_variables(), MergeColumn(summaries));
  }
  *merged->mutable_terms() = sites.front().profile->table().terms();
  merged->set_revision(kTableRevision);
  if (sites.front().profile->table().has_later_periods()) merged->set_later_periods(0);
  for (const SiteProfile& site : sites) {
    const v1::TableProfile& table = site.profile->table();
    merged->set_revision(std::min(merged->revision(), table.revision()));
    while (merged->inputs_size() < table.inputs_size()) merged->add_inputs();
  }
  ASSIGN_OR_RETURN(*merged->mutable_outcome(), MergeColumn(outcomes));
  return absl::OkStatus();
}

// The sum of the objectives can do what each of them can.
absl::Status MergeObjectives(const v1::Task& task, const std::vector<SiteProfile>& sites,
                             v1::CustomProfile* merged) {
  const std::unique_ptr<Problem> problem = MakeProblem(task);
  for (const SiteProfile& site : sites) {
    const v1::CustomProfile& custom = site.profile->custom();
    absl::Status valid = problem->Check(*site.profile);
    if (valid.ok() && (custom.has_coupling() || (custom.nonsmooth() && custom.lower().empty())))
      valid = Failed("--secure-aggregation needs a smooth objective without a coupling");
    if (!valid.ok()) return Failed("site ", Quoted(site.name), ": ", valid.message());
  }
  RETURN_IF_ERROR(problem->Agree(sites, nullptr).status());
  *merged = sites.front().profile->custom();
  for (const SiteProfile& site : sites) {
    const v1::CustomProfile& custom = site.profile->custom();
    const auto [least, most] = std::minmax({merged->hessian_form(), custom.hessian_form()});
    merged->set_hessian_form(least == v1::Curvature::FORM_UNSPECIFIED ? least : most);
    merged->set_has_diagonal(merged->has_diagonal() && custom.has_diagonal());
    merged->set_has_curvature_bound(merged->has_curvature_bound() && custom.has_curvature_bound());
    merged->set_evaluates(merged->evaluates() && custom.evaluates());
    merged->set_takes_differences(merged->takes_differences() && custom.takes_differences());
    merged->set_likelihood(merged->likelihood() && custom.likelihood());
    merged->set_nonconvex(merged->nonconvex() || custom.nonconvex());
    merged->set_nonsmooth(merged->nonsmooth() || custom.nonsmooth());
    if (merged->names().empty()) *merged->mutable_names() = custom.names();
  }
  merged->set_needs_solve(merged->nonsmooth());
  if (!merged->nonsmooth()) return absl::OkStatus();
  if (!merged->takes_differences())
    return Failed(
        "with bounds, every agent of a group must take differences; upgrade the old ones");
  const Constraints bounds = ConstraintsOf(ProfilesOf(sites), 0);
  EncodeVector(bounds.lower, merged->mutable_lower());
  EncodeVector(bounds.upper, merged->mutable_upper());
  return absl::OkStatus();
}

// The one outline that a group's members give their numbers for, from their own, in order of name.
// Those come from the network. An error names the sites that do not fit together.
absl::StatusOr<v1::Profile> MergeOutlines(const v1::Task& task,
                                          const std::vector<SiteProfile>& outlines) {
  v1::Profile merged;
  for (const std::string& statistic : outlines.front().profile->statistics()) {
    const auto offers = [&](const SiteProfile& site) {
      return std::ranges::count(site.profile->statistics(), statistic) > 0;
    };
    if (FindStatistic(statistic) != nullptr && std::ranges::all_of(outlines, offers))
      merged.add_statistics(statistic);
  }
  RETURN_IF_ERROR(task.has_table() ? MergeTables(outlines, merged.mutable_table())
                                   : MergeObjectives(task, outlines, merged.mutable_custom()));
  return merged;
}

}  // namespace

absl::StatusOr<ProfileAggregation> ProfileAggregation::Begin(
    const v1::Task* task, const std::map<std::string, const v1::Introduction*>& members,
    uint64_t first_step) {
  ProfileAggregation made(task);
  std::vector<SiteProfile> outlines;
  for (const auto& [site, introduction] : members) {
    const v1::Profile& outline = introduction->outline();
    made.sites_.push_back(site);
    *made.request_.add_offers() = introduction->offer();
    v1::Profile::Member& member = made.members_.emplace_back();
    member.set_name(site);
    if (outline.has_data()) *member.mutable_data() = outline.data();
    member.set_likelihood(outline.custom().likelihood());
    if (introduction->offer().empty()) {
      *member.mutable_reading() = outline.table().reading();
      continue;
    }
    outlines.push_back({site, &outline});
    if (task->has_table()) *member.mutable_outline() = outline.table();
  }
  ASSIGN_OR_RETURN(*made.request_.mutable_outline(), MergeOutlines(*task, outlines));
  RETURN_IF_ERROR(made.Ask(first_step, Vector()));
  return made;
}

absl::Status ProfileAggregation::Ask(uint64_t step, const Vector& means) {
  request_.mutable_masking()->set_step(step);
  EncodeVector(means, request_.mutable_means());
  ASSIGN_OR_RETURN(ArrayLengths lengths, ProfileLengths(request_.outline(), means));
  ASSIGN_OR_RETURN(sum_, MaskedSum::Begin(sites_, std::move(lengths), MaskedSum::kWordsForAnyScale,
                                          request_.mutable_masking()));
  return absl::OkStatus();
}

absl::StatusOr<std::optional<v1::Profile>> ProfileAggregation::Advance() {
  ASSIGN_OR_RETURN(Arrays totals, sum_->Open());
  totals_.merge(totals);
  if (task_->has_table() && request_.means().empty()) {
    RETURN_IF_ERROR(Ask(request_.masking().step() + 1, MeansOf(totals_)));
    return std::nullopt;
  }
  ASSIGN_OR_RETURN(v1::Profile profile, FillOutline(request_.outline(), *task_, totals_,
                                                    static_cast<int>(sites_.size())));
  profile.mutable_members()->Assign(members_.begin(), members_.end());
  return profile;
}

}  // namespace flexaladin::server
