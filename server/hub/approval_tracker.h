#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "server/hub/job_queue.h"
#include "server/rounds/effects.h"

namespace flexaladin::server {

// Puts a hub's open jobs to its sites, and keeps their decisions. None of this is stored: a site
// says it all again on each link.
class ApprovalTracker {
 public:
  // How some sites stand on a job.
  struct Readiness {
    std::vector<std::string> unapproved;
    std::vector<std::string> offline;
    // Whether some site's staff have it before them. Only people can end that wait.
    bool awaits_staff = false;
    // Whether all are connected, and have approved it on their present link.
    bool ready = true;
  };
  // What a site serves at once.
  struct Capacity {
    uint32_t analyses = 1;
    uint32_t workloads = 1;
    bool has_slots = false;
  };
  struct Rejection {
    std::string site;
    std::string reason;
  };

  // Borrows both.
  ApprovalTracker(const JobQueue* queue, Effects* effects) : queue_(queue), effects_(effects) {}

  void OnArrival(const std::string& name, LinkId link, const v1::Hello& hello);
  void OnDeparture(const std::string& name);
  void OnDecisions(const std::string& name, const v1::Decisions& decisions);
  // Tells each site whose open jobs have changed.
  void SendAgendas();

  std::optional<LinkId> LinkOf(const std::string& name) const;
  std::optional<v1::PrivacyBudget> BudgetOf(const std::string& name) const;
  // For a site that is connected.
  Capacity CapacityOf(const std::string& name) const { return sites_.at(name).capacity; }
  Readiness ReadinessFor(uint32_t job, const std::vector<std::string>& sites) const;
  std::optional<Rejection> FindRejection(uint32_t job) const;

 private:
  struct Site {
    std::optional<LinkId> link;
    Capacity capacity;
    // The latest on each open job, from any link.
    std::map<uint32_t, v1::Decision> decisions;
    // On the present link: the jobs in the last agenda, and those that the site has answered.
    std::optional<std::set<uint32_t>> told;
    std::set<uint32_t> answered;
    // The latest that it gave. It stays while the site is offline.
    std::optional<v1::PrivacyBudget> budget;
  };

  void SendAgenda(const std::string& name, Site& site);

  const JobQueue* queue_;
  Effects* effects_;
  std::map<std::string, Site> sites_;
};

}  // namespace flexaladin::server
