#include "server/groups/profile_aggregation.h"

#include <utility>

#include "common/masking/joining.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "server/groups/outlines.h"

namespace flexaladin::server {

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
