#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/groups/masked_sum.h"

namespace flexaladin::server {

// Makes a group's profile from its members' introductions, in one masked step or two. It knows
// nothing of links.
class ProfileAggregation {
 public:
  // The steps that it may take.
  static constexpr uint64_t kMostSteps = 2;

  // Takes every member's introduction by name; at least one must have rows. Borrows the task. An
  // error says why they do not fit together.
  static absl::StatusOr<ProfileAggregation> Begin(
      const v1::Task* task, const std::map<std::string, const v1::Introduction*>& members,
      uint64_t first_step);

  // What each member must be sent. It changes with Advance.
  const v1::Gathering& request() const { return request_; }
  MaskedSum& sum() { return *sum_; }
  const MaskedSum& sum() const { return *sum_; }
  // Once the masked sum is complete: gives the profile, or else makes the next request.
  absl::StatusOr<std::optional<v1::Profile>> Advance();

 private:
  explicit ProfileAggregation(const v1::Task* task) : task_(task) {}

  absl::Status Ask(uint64_t step, const Vector& means);

  const v1::Task* task_;
  std::vector<std::string> sites_;
  std::vector<v1::Profile::Member> members_;
  v1::Gathering request_;
  std::optional<MaskedSum> sum_;
  Arrays totals_;
};

}  // namespace flexaladin::server
