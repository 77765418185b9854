#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "common/job/job.h"
#include "server/rounds/procedure.h"
#include "server/rounds/reception.h"
#include "server/rounds/roster.h"
#include "server/rounds/run_status.h"
#include "server/rounds/snapshot.h"

namespace flexaladin {

// The coordinator as a state machine, with no network, disk, clock or global random source.
//
// A driver reports what happens on its links, calls OnTime whenever NextWake has come, and after
// each call carries out TakeEffects. Times never go backwards. Not thread-safe.
class Coordinator {
 public:
  // Resumes from `saved` if that is not null.
  static absl::StatusOr<std::unique_ptr<Coordinator>> Create(const Job& job, const Snapshot* saved,
                                                             absl::Time now);

  void OnLinkOpened(LinkId link, absl::Time now, CertifiedNames names = std::nullopt);
  void OnLinkClosed(LinkId link);
  // `bytes` should be an AgentMessage, and may be anything.
  void OnMessage(LinkId link, absl::string_view bytes, absl::Time now);
  // Stands for a message over kMaxMessageBytes, which the driver need not copy.
  void OnOversizedMessage(LinkId link, size_t size);
  void OnTime(absl::Time now);
  absl::Time NextWake() const;
  Effects TakeEffects();

  // For a driver that knows that no absent site will return.
  void LosePatience() { job_.patience = absl::ZeroDuration(); }
  // Ends the run without a result, and tells the agents to wait for its resumption.
  void Interrupt(const absl::Status& why);

  // Set once the run has ended. The goodbyes are among the effects by then.
  const std::optional<absl::StatusOr<v1::Result>>& outcome() const { return outcome_; }
  v1::RunStatus Describe() const {
    return DescribeRun(roster_, procedure_.get(), outcome_.has_value());
  }

  // Those closed so far, also before a restart.
  int rounds() const { return procedure_ ? procedure_->rounds() : 0; }

  // Absent before the first round has closed.
  std::optional<Snapshot> TakeSnapshot() const;

 private:
  Coordinator(const Job& job, const v1::Task& task, absl::Time now);

  size_t SizeLimit(const std::optional<std::string>& name);
  void OnSiteMessage(LinkId link, const std::string& name, v1::AgentMessage message,
                     absl::Time now);
  void OnProfile(LinkId link, const std::string& name, v1::Profile profile, absl::Time now);
  void OnBadMessage(LinkId link, const std::string& name, const std::string& why);
  void Expel(LinkId link, const std::string& name, const std::string& why);
  void OnDeparture(const std::string& name);
  bool EveryoneConnected() const;
  void TryToStart(absl::Time now);
  void End(absl::StatusOr<v1::Result> outcome);

  Job job_;
  v1::Task task_;
  Effects effects_;
  Roster roster_;
  Reception reception_;
  // Null until the run starts.
  std::unique_ptr<Procedure> procedure_;
  std::optional<absl::StatusOr<v1::Result>> outcome_;

  // Before the start: when a site last joined, whether these members are yet to be tried, and
  // what has gone wrong.
  absl::Time last_arrival_;
  bool roster_changed_ = false;
  absl::Status disagreement_;
  std::map<std::string, std::string> failures_;
  // After a restart, rounds pause until this time, or until every member is back.
  std::optional<absl::Time> resume_at_;
};

}  // namespace flexaladin
