#include "server/rounds/inquiry.h"

#include <algorithm>

#include "common/util/status.h"

namespace flexaladin {

bool Inquiry::Findings::LacksRequired() const {
  return std::ranges::any_of(unfinished, [&](const Statistic* statistic) {
    return statistic->NeedOf(*model.task) == Statistic::Need::kRequired;
  });
}

void Inquiry::Restore(const v1::CheckpointHeader& header) {
  sums_.finished().assign(header.sums().begin(), header.sums().end());
}

void Inquiry::Save(v1::CheckpointHeader* header) const {
  header->mutable_sums()->Add(sums_.finished().begin(), sums_.finished().end());
}

bool Inquiry::Begin(const Solution& solution) {
  start_ = roster_->problem().ModelAt(solution, roster_->ReportingSites(), roster_->setup());
  return begun();
}

void Inquiry::Forget() {
  start_.reset();
  sums_ = Sums();
}

absl::StatusOr<Inquiry::Findings> Inquiry::Run() {
  Findings findings{start_.value()};
  sums_.Rewind();
  for (const Statistic* statistic : roster_->problem().Statistics()) {
    if (statistic->precedes_rounds() == roster_->has_parameters() || !AllOffer(statistic->name()))
      continue;
    if (findings.unfinished.empty()) {
      sums_.Begin(statistic->name());
      const absl::Status status = statistic->Run(&findings.model, &sums_, &findings.result);
      if (!sums_.pending()) RETURN_IF_ERROR(status);
    }
    if (sums_.pending()) findings.unfinished.push_back(statistic);
  }
  return findings;
}

bool Inquiry::AllOffer(const std::string& statistic) const {
  return std::ranges::all_of(roster_->members(), [&](const auto& each) {
    return std::ranges::count(each.second.profile->statistics(), statistic) > 0;
  });
}

}  // namespace flexaladin
