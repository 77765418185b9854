// What a proposal would mean for this site, for its staff to decide on.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/site/protocols.h"
#include "client/site/site_options.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

// The columns of the data that a task would read; for labelled samples, a phrase that says so.
absl::StatusOr<std::vector<std::string>> ColumnsToRead(const Dataset& data, const v1::Task& task);

// Fails unless the site offers this workload.
absl::Status CheckOffersWorkload(const SiteOptions& site, const std::string& workload);

// The proposal's study must pass CheckStudy. No row is read, but a data command may run:
// `since` is as in DataSets::Get.
v1::Request MakeApprovalRequest(const v1::Proposal& proposal, const SiteOptions& site,
                                uint64_t since);

// Who asks, and each analysis with its columns and what will leave. It is safe for a terminal.
// Of the analyses that a protocol covers, it has only the names.
std::string FormatRequest(const v1::Request& request, const std::vector<Coverage>& coverage = {},
                          const std::optional<v1::PrivacyBudget>& budget = {});

// One line of such a text; empty if the value is.
std::string LabelledLine(std::string label, const std::string& value);

}  // namespace flexaladin::client
