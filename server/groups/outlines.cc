#include "server/groups/outlines.h"

#include <algorithm>
#include <set>
#include <string>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/algorithm/constraints.h"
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
    if (valid.ok() && (custom.has_coupling() || !custom.takes_differences()))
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
    merged->set_likelihood(merged->likelihood() && custom.likelihood());
    merged->set_nonconvex(merged->nonconvex() || custom.nonconvex());
    merged->set_nonsmooth(merged->nonsmooth() || custom.nonsmooth());
    if (merged->names().empty()) *merged->mutable_names() = custom.names();
  }
  merged->set_needs_solve(merged->nonsmooth());
  if (!merged->nonsmooth()) return absl::OkStatus();
  const Constraints bounds = ConstraintsOf(ProfilesOf(sites), 0);
  EncodeVector(bounds.lower, merged->mutable_lower());
  EncodeVector(bounds.upper, merged->mutable_upper());
  return absl::OkStatus();
}

}  // namespace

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

}  // namespace flexaladin::server
