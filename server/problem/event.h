// Decides which level of a logistic or Cox model's outcome is the event.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/table.pb.h"
#include "server/problem/levels.h"

namespace flexaladin {

// The outcome's two levels, whatever their case, with the event last. A Cox model may have the
// event alone. `what` is the outcome in an error.
absl::StatusOr<std::vector<PooledLevel>> PutEventLast(const v1::TableTask& task,
                                                      const std::vector<PooledLevel>& levels,
                                                      const std::string& what);

// A warning, unless the user named the event or the levels leave no doubt.
std::optional<std::string> WarnOfGuessedEvent(const v1::TableTask& task,
                                              const v1::Design::Column& outcome);

}  // namespace flexaladin
