#pragma once

#include <list>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "client/site/site_options.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

// The hub's open jobs as a site sees them, and its decision on each. A decision counts only once it
// is in the audit log. Finding a job's columns can mean running a data command, so each job is
// first reviewed on the site's executor, and has no decision until then.
class ApprovalQueue {
 public:
  // Borrows the options.
  explicit ApprovalQueue(const SiteOptions* options) : options_(options) {}

  void OnAgenda(const v1::Agenda& agenda);
  // Takes up the reviews that have ended, and begins others. Says whether a decision may be new.
  bool AdvanceReviews();
  // Looks for new rulings.
  void Refresh();

  bool empty() const { return jobs_.empty(); }
  v1::Decisions Decisions() const;
  // The assignment's request; null unless the job is open and approved.
  std::shared_ptr<const v1::Request> FindApproved(const v1::Assignment& assignment) const;
  // For an approved job that is about to be served: the `since` of DataSets::Get.
  uint64_t RowsSince(uint32_t job);

 private:
  struct OpenJob {
    v1::Proposal proposal;
    // It is the review's until that has ended.
    std::shared_ptr<v1::Request> request;
    // Set from the review's beginning.
    std::optional<Task> review;
    bool reviewed = false;
    uint64_t rows_since = 0;
    bool begun = false;
    v1::Decision decision;
    // Whether the site itself has rejected it, so that no ruling matters.
    bool settled = false;
    bool warned = false;
  };

  // Forgets a job. Its entry in the audit log is added to `entries`, if it had no verdict.
  void Close(uint32_t job, std::vector<v1::AuditEntry>* entries);
  void BeginReview(OpenJob* open);
  void Open(OpenJob* open);
  // `entries` are logged along with any change.
  void Decide(OpenJob* open, std::vector<v1::AuditEntry> entries);
  void Announce(const OpenJob& open) const;

  const SiteOptions* options_;
  std::map<uint32_t, OpenJob> jobs_;
  // The reviews of jobs that have closed, until they end.
  std::list<Task> abandoned_;
};

}  // namespace flexaladin::client
