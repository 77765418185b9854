#pragma once

#include "cli/flags.h"
#include "client/rules/site_rules.h"
#include "client/table/read_options.h"

namespace flexaladin::cli {

// How a file is read.
void AddReadFlags(Flags* flags, client::ReadOptions* options);

// The most that this process could have: the machine's, its container's or its own limit.
double MemoryAtHand();
void AddMaxMemoryFlag(Flags* flags, double* bytes, const std::string& help);

// How a site limits what it takes part in.
void AddSiteRuleFlags(Flags* flags, client::SiteRules* rules);
// Not for local sites, whose user holds all the data.
void AddShareSolutionFlag(Flags* flags, client::SiteRules* rules);

}  // namespace flexaladin::cli
