// Requests and rulings in a site's --state. The site writes the first and its staff the second, so
// staff can decide while the site is down, and no port is open for it.
#pragma once

#include <optional>
#include <set>
#include <vector>

#include "client/site/state_files.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

std::string RequestFile(uint32_t job);
absl::Status PostRequest(Store* store, const v1::Request& request);
// Removes the requests of all other jobs.
void KeepRequests(Store* store, const std::set<uint32_t>& open_jobs);

// The ruling that holds for a request, if any: the staff's own, or else that of their protocols.
absl::StatusOr<std::optional<v1::Ruling>> RulingOn(const Store& store, const v1::Request& request);

// The requests without a ruling, oldest first. It remembers what it gave for each job, and warns
// of each file that it cannot read.
absl::StatusOr<std::vector<v1::Request>> ShowWaiting(Store* store);

// An open job's request, unless its content is not what ShowWaiting last gave.
absl::StatusOr<v1::Request> RequestAsShown(const Store& store, uint32_t job);

// Rules on ruling.job(), and gives its request. It refuses to approve a job whose content is not
// what ShowWaiting last gave. Rejecting a job that has ended withdraws the approval that it ran
// under, and then there is no request.
absl::StatusOr<std::optional<v1::Request>> Rule(Store* store, v1::Ruling ruling);

}  // namespace flexaladin::client
