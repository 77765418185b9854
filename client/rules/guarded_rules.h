// What --disclosure guarded adds to the strict rules. docs/reference/disclosure.md lists it.

#pragma once

#include "absl/status/status.h"
#include "client/rules/site_rules.h"
#include "client/table/frame.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

// What can be refused without any row.
absl::Status CheckTaskIsGuarded(const v1::TableTask& task);

// Call this last before the profile leaves, since the site then counts its sums as answered.
absl::Status RememberFrame(const Frame& frame, const v1::TableTask& task,
                           const v1::Profile& profile, const SiteRules& rules);

// The same for the columns of the design's splines, before any report.
absl::Status RememberSplines(const Frame& frame, const v1::Design& design, const SiteRules& rules);

}  // namespace flexaladin::client
