#include "server/rounds/sum.h"

#include <algorithm>
#include <utility>

#include "common/net/wire.h"
#include "common/util/check.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

Sum::Sum(const Statistic* statistic, Vector point, Roster* roster)
    : statistic_(statistic), point_(std::move(point)), roster_(roster) {}

Step::Need Sum::NeedOf(const std::string& name, const Member& /*member*/) const {
  return parts_.contains(name) ? Need::kNothing : Need::kItsAnswer;
}

bool Sum::HeldUp() const {
  return std::ranges::all_of(roster_->members(), [&](const auto& each) {
    return parts_.contains(each.first) || each.second.absent();
  });
}

void Sum::FillRequest(const Member& /*member*/, v1::RoundRequest* request) const {
  request->mutable_sum()->set_statistic(statistic_->name());
  EncodeVector(point_, request->mutable_sum()->mutable_point());
}

absl::Status Sum::Take(const std::string& name, const v1::RoundAnswer& answer) {
  ASSIGN_OR_RETURN(Arrays arrays,
                   DecodeArrays(answer.arrays(), statistic_->Lengths(point_.size())));
  parts_[name] = std::move(arrays);
  fresh_.insert(name);
  return absl::OkStatus();
}

void Sum::Close(RoundSummary /*cost*/) {
  for (auto& [name, member] : roster_->members()) member.ClosePoll(fresh_.contains(name));
  fresh_.clear();
}

std::vector<std::string> Sum::Missing() const {
  std::vector<std::string> names;
  for (const auto& [name, member] : roster_->members()) {
    if (!parts_.contains(name)) names.push_back(Quoted(name));
  }
  return names;
}

Total Sum::Add() const {
  FLEXALADIN_CHECK(parts_.size() == roster_->members().size());
  Total total{.point = point_};
  for (const auto& [array, length] : statistic_->Lengths(point_.size())) {
    Vector& values = total.arrays[array] = Vector::Zero(length);
    for (const auto& [name, part] : parts_) values += part.at(array);
  }
  return total;
}

}  // namespace flexaladin
