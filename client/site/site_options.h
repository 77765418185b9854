#pragma once

#include <string>

#include "client/rules/site_rules.h"
#include "client/site/data_sets.h"
#include "common/study/store.h"
#include "common/util/executor.h"

namespace flexaladin::client {

class AuditLog;
class Peers;
class ProgramLauncher;
class TrustedAnalysts;

// What makes a standing site. The pointers are borrowed, and outlive a simulated restart.
struct SiteOptions {
  std::string name;
  DataSets* data = nullptr;
  Store* store = nullptr;
  // The StandingSite sets this itself.
  AuditLog* audit = nullptr;
  SiteRules rules;
  bool approve_all = false;
  // Whose signatures the site checks; null if it can check none.
  const TrustedAnalysts* analysts = nullptr;
  // Send failures with their private detail, for a hub whose operator may see the data.
  bool share_details = false;
  // Log nothing, as one of many sites in a process.
  bool quiet = false;
  // The site's group for secure aggregation, or null.
  const Peers* peers = nullptr;
  // The site's workloads, or null if it offers none.
  ProgramLauncher* programs = nullptr;
  // Let the analyst see the last lines of a workload that fails.
  bool share_workload_output = false;
  // The analyses that it serves at once, up to kMaxSlots, and how many of those may be workloads.
  int max_analyses = 64;
  int max_workloads = 4;
  // Where long work runs. If it is null, that is on the caller's thread.
  Executor* executor = nullptr;
};

}  // namespace flexaladin::client
