#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "server/hub/approval_tracker.h"
#include "server/hub/congestion_window.h"
#include "server/hub/fair_share.h"

namespace flexaladin::server {

// Fails, with the name, if one of `sites`, which are in byte order, is among those `removed`.
absl::Status CheckNoneRemoved(const std::vector<std::string>& sites,
                              const std::set<std::string>& removed);

// Decides which pending analyses start. One can once its sites are connected and have approved it,
// and there is room at the hub and at each of them. The analyst with the fewest running goes first,
// and equals take turns. docs/reference/federation.md states these rules.
class Scheduler {
 public:
  // How a pending analysis stands, if it has started.
  enum class Stage {
    kRunning,
    kStalled,  // It is running, and can get no further without a site that is offline.
    kEnding,   // Its sites are free again.
  };
  using UnderWay = std::map<AnalysisId, Stage>;

  struct Decisions {
    std::vector<AnalysisId> start;
    std::vector<std::pair<AnalysisId, absl::Status>> fail;
    // Whether a limit keeps some analysis from starting.
    bool lacks_room = false;
  };

  // Borrows both. `max_analyses` is the hub's own limit.
  Scheduler(const JobQueue* queue, const ApprovalTracker* approvals, uint32_t max_analyses)
      : queue_(queue), approvals_(approvals), max_analyses_(max_analyses) {}

  // An analysis that needs one of the `removed` sites fails. Without `may_start`, none starts.
  Decisions Decide(const UnderWay& under_way, const std::set<std::string>& removed, bool may_start,
                   absl::Time now);
  // When Decide has to be called again, even if nothing else has changed.
  absl::Time NextWake() const { return wake_; }
  // What kept an open job from starting an analysis in the last Decide; perhaps empty.
  std::string WhyQueued(uint32_t job) const;

  // The next two are about an analysis that Decide has started, and whose job is open. This one is
  // as in CongestionWindow.
  bool OnAnswerTime(AnalysisId analysis, absl::Duration time, absl::Duration deadline);
  // The analysis was stopped for want of memory, and `others` of its job go on. If there are none,
  // the job waits for OnRoomFreed, or until `retry_at`.
  void OnNoRoom(AnalysisId analysis, const std::string& why, int others, absl::Time retry_at);
  void OnRoomFreed();
  // Has analyses fail as soon as their sites are offline.
  void LosePatience() { patient_ = false; }

 private:
  // What an analysis takes room at. Most analyses of a job have the same.
  struct Needs {
    std::vector<std::string> sites;
    bool has_workload = false;

    friend bool operator==(const Needs&, const Needs&) = default;
  };
  struct Analysis {
    // An index into its job's `needs`.
    size_t needs = 0;
    absl::Duration patience;
    // The analyses that it names in predict().
    std::vector<int> predicted;
    // Since when only offline sites have held it up.
    absl::Time held_up_since = absl::InfiniteFuture();
  };
  struct Job {
    std::string analyst;
    std::vector<Needs> needs;
    std::vector<Analysis> analyses;
    CongestionWindow window;
    absl::Time retry_at = absl::InfinitePast();
    std::string why_no_room;
    // These three are as of the last Decide.
    std::string why_queued;
    std::deque<int> ready;
    int running = 0;
  };
  // The analyses that take room, at the hub and by site.
  struct Load {
    void Add(uint32_t id, const Job& job, const Needs& needs);

    FairShare hub;
    std::map<std::string, FairShare> analyses;
    std::map<std::string, FairShare> workloads;
  };

  void UpdateJobs();
  // Fills the job's `ready`, and fails the analyses that have waited too long for their sites.
  void FindReady(uint32_t id, const UnderWay& under_way, const std::set<std::string>& removed,
                 absl::Time now, Decisions* decisions);
  void StartReady(const UnderWay& under_way, absl::Time now, Decisions* decisions);
  // The job whose turn it is among those with an analysis that is ready, or 0 if there is none.
  uint32_t NextInTurn(const Load& load) const;
  // The limit that keeps an analysis from starting, in words; empty if there is room.
  std::string LimitReached(uint32_t id, const Needs& needs, Load* load) const;

  const JobQueue* queue_;
  const ApprovalTracker* approvals_;
  uint32_t max_analyses_;
  std::map<uint32_t, Job> jobs_;
  // For each analyst with an open job: how many analyses had started when their latest did.
  std::map<std::string, uint64_t> last_turn_;
  uint64_t turns_ = 0;
  bool patient_ = true;
  absl::Time wake_ = absl::InfiniteFuture();
};

}  // namespace flexaladin::server
