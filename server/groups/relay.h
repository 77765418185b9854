#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/math/report.h"
#include "flexaladin/v1/coordinator.pb.h"
#include "server/groups/masked_sum.h"

namespace flexaladin::server {

// Turns the requests for a group under one Setup into masked steps, and its members' contributions
// into the group's answers. It knows nothing of links.
//
// A step stays as it is until every member has answered it, however far the estimate moves
// meanwhile. A report is valid wherever it was made, so that costs no accuracy.
class Relay {
 public:
  // `profile` is the group's, and `last_step` counts all the steps of its members. Borrows that.
  Relay(const v1::Profile& profile, v1::Plan plan, uint64_t* last_step);

  // `sum_lengths` are those of the request's sum, if it has one. The group's stored report, which
  // may be null, shows how fine the numbers must be.
  absl::Status Ask(const v1::RoundRequest& request, const ArrayLengths& sum_lengths,
                   const Report* stored);
  // After Ask: the request for the members that the sum awaits.
  const v1::RoundRequest& request() const { return request_; }
  // The open step's sum; null if no step is open.
  MaskedSum* sum() { return sum_ ? &*sum_ : nullptr; }
  const MaskedSum* sum() const { return sum_ ? &*sum_ : nullptr; }

  // Counts the time that a member took over the step. Gives the longest so far.
  absl::Duration Time(absl::Duration taken) { return longest_ = std::max(longest_, taken); }
  // Once the sum is complete: ends the step, and gives the answer to the latest request. If that
  // has lost digits, it begins another step with wider numbers instead.
  absl::StatusOr<std::optional<v1::RoundAnswer>> Close();

 private:
  absl::Status BeginStep(ArrayLengths lengths, int wanted_words);
  // Whether an answer to the open step will do for this request.
  bool Serves(const v1::RoundRequest& request) const;
  v1::Curvature::Form FormFor(const v1::RoundRequest& request) const;

  std::vector<std::string> sites_;
  int words_for_reports_;
  v1::Curvature::Form own_form_;
  v1::Plan plan_;
  uint64_t* last_step_;
  v1::RoundRequest request_;
  std::optional<MaskedSum> sum_;
  absl::Duration longest_;
  // The step behind each report that is standing or may yet be, by the id that it answered.
  std::map<uint64_t, uint64_t> steps_;
};

}  // namespace flexaladin::server
