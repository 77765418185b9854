// Copies a hub's state, for a backup or from one.
#pragma once

#include <string>
#include <vector>

#include "server/hub/hub_files.h"

namespace flexaladin::server {

struct StateCopy {
  int jobs = 0;
  // A line for each damaged file. A damaged job or output is left out.
  std::vector<std::string> damage;
};

// Makes `to`, which must hold no state, one from which a hub can start. A hub may be running on
// `from`: each job is then copied as it stood at some moment, with all the results that it had.
absl::StatusOr<StateCopy> CopyHubState(const Store& from, Store* to);

// Fails if the store holds a copy that was cut short.
absl::Status CheckNotPartialCopy(const Store& store);

}  // namespace flexaladin::server
