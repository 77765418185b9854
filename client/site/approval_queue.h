#pragma once

#include <map>
#include <vector>

#include "client/site/site_options.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

// The hub's open jobs as a site sees them, and its decision on each. A decision counts only once it
// is in the audit log.
class ApprovalQueue {
 public:
  // Borrows the options.
  explicit ApprovalQueue(const SiteOptions* options) : options_(options) {}

  void OnAgenda(const v1::Agenda& agenda);
  // Looks for new rulings.
  void Refresh();

  bool empty() const { return jobs_.empty(); }
  v1::Decisions Decisions() const;
  // The assignment's request; null unless the job is open and approved.
  const v1::Request* FindApproved(const v1::Assignment& assignment) const;

 private:
  struct OpenJob {
    v1::Request request;
    v1::Decision decision;
    // Whether the site itself has rejected it, so that no ruling matters.
    bool settled = false;
    bool warned = false;
  };

  void Open(const v1::Proposal& proposal);
  // `entries` are logged along with any change.
  void Decide(OpenJob* open, std::vector<v1::AuditEntry> entries);
  void Announce(const OpenJob& open) const;

  const SiteOptions* options_;
  std::map<uint32_t, OpenJob> jobs_;
};

}  // namespace flexaladin::client
