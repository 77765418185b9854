#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "common/util/executor.h"
#include "server/hub/running_analysis.h"

namespace flexaladin::server {

// Stands for a RunningAnalysis on the hub's thread, and never waits for it. It queues what happens
// to the analysis, has each step taken on the executor, and keeps a view as of the last step.
class AnalysisRunner {
 public:
  // Where an invited site gets the analysis's messages.
  struct Seat {
    LinkId link = 0;
    uint32_t slot = 0;
  };

  struct View {
    v1::RunStatus status;
    int saved_rounds = 0;
    // The rows of rounds.csv.
    std::string rows;
    // A line for each site that has restarted its workload.
    std::vector<std::string> restarts;
    // The most so far of RunningAnalysis::MemoryNeeded.
    double memory = 0;
    // The slowest site's usual answer time, once a round or a sum has closed.
    std::optional<absl::Duration> answer_time;
    // Set while the analysis waits for Repeat.
    std::optional<std::string> key;
  };

  // `serial` is as in Assignment. Borrows the store and the executor, which may be null.
  AnalysisRunner(AnalysisPlan plan, uint64_t serial, Store* store, Executor* executor,
                 absl::Time now);

  const AnalysisPlan& plan() const { return plan_; }
  uint64_t serial() const { return serial_; }
  absl::Time began() const { return began_; }
  const View& view() const { return view_; }
  // What analysts are shown. It changes at most once a second.
  const std::optional<v1::JobStatus::Progress>& progress() const { return progress_; }
  // The site's seat; null unless it was invited, and has not left since.
  const Seat* SeatOf(const std::string& site) const;
  // The largest message that the site has had use for.
  size_t SizeLimit(const std::string& site) const;

  void Invite(const std::string& site, Seat seat);
  // The next three are for a site that has a seat. Each is as in JobRun or RunningAnalysis.
  void OnMessage(const std::string& site, v1::AgentMessage message, absl::Time now);
  void OnBadMessage(const std::string& site, const std::string& why, bool fatal);
  // The site keeps its seat, and is invited again.
  void OnRestart(const std::string& site, const std::string& why, absl::Time now);
  void OnDeparture(const std::string& site);
  void LosePatience();
  void Repeat(std::optional<AnalysisId> earlier);

  // If a step has ended: moves what it asked for to `effects`, renews the view, and gives true.
  bool Collect(Effects* effects);
  // After Collect: the outcome, if that step has ended the analysis.
  std::optional<AnalysisOutcome> TakeOutcome();
  // Begins a step if one is due, and none is under way.
  void Advance(absl::Time now);
  // Renews progress() if that is due, and says whether it did.
  bool UpdateProgress(absl::Time now);
  absl::Time NextWake() const;
  // Blocks until the step under way has ended.
  void AwaitStep() { step_.Wait(); }

  // Ends the analysis at its sites. Workloads get their part of `outcome`, if that is not null.
  void Release(const std::string& status, const AnalysisOutcome* outcome, Effects* effects);
  // Has the next step be the last, which first saves a checkpoint if it `may_resume`.
  void Stop(bool may_resume);
  // Whether that step has been collected, so that the runner can be destroyed without waiting.
  bool stopped() const { return stopping_ && events_.empty() && !stepping_; }
  // Whether it was stopped for good in the middle of a step, which keeps its memory until it ends.
  bool abandoned() const { return abandoned_; }

 private:
  using Event = std::function<void(RunningAnalysis&)>;

  // Whether a site may add so many bytes to the events that wait for a long step.
  bool HasRoomFor(const std::string& site, size_t bytes);
  // Runs on the executor.
  void Step(const std::vector<Event>& events, bool last, absl::Time now);
  void RenewView(bool progressed);

  const AnalysisPlan plan_;
  const uint64_t serial_;
  const absl::Time began_;
  Store* store_;
  Executor* executor_;
  std::map<std::string, Seat> seats_;
  std::vector<Event> events_;
  std::map<std::string, size_t> queued_bytes_;
  View view_;
  std::map<std::string, size_t> size_limits_;
  std::set<std::string> awaited_;
  absl::Time wake_ = absl::InfinitePast();
  std::optional<v1::JobStatus::Progress> progress_;
  bool progress_outdated_ = true;
  absl::Time next_progress_;
  bool stopping_ = false;
  bool abandoned_ = false;
  // From the beginning of a step until it is collected.
  bool stepping_ = false;

  // While a step is under way, these members are its own. The analysis is null before the first
  // step, and once it has ended.
  std::unique_ptr<RunningAnalysis> analysis_;
  bool begun_ = false;
  SeriesPriority priority_;
  Effects step_effects_;
  std::optional<AnalysisOutcome> outcome_;
  // The step comes last, so that it ends first.
  Task step_;
};

}  // namespace flexaladin::server
