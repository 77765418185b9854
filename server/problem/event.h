#pragma once

// Decides which level of a logistic or survival outcome is the event.

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/table.pb.h"
#include "server/problem/levels.h"
#include "server/problem/site_tables.h"

namespace flexaladin::server {

// The outcome's two levels, whatever their case, with the event last. A survival outcome may have
// only one, for CompleteEventLevels, or more if its risks compete.
absl::StatusOr<std::vector<PooledLevel>> PutEventLast(const v1::TableTask& task,
                                                      const std::vector<PooledLevel>& levels);

// Completes the levels of a survival outcome whose used rows all have one level. The whole columns
// of all the sites decide whether that is the event. If it is not, an event without rows follows
// it. With `settled`, as in a checkpoint, the run has taken it for the event, which holds unless a
// site tells otherwise.
absl::StatusOr<std::vector<PooledLevel>> CompleteEventLevels(
    const v1::TableTask& task, const PooledLevel& only, const std::vector<ReadingAtSite>& sites,
    bool settled);

// A warning, unless the user named the event or the levels leave no doubt.
std::optional<std::string> WarnOfGuessedEvent(const v1::TableTask& task,
                                              const v1::Design::Column& outcome);

}  // namespace flexaladin::server
