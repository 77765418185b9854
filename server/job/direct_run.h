#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/job/job.h"
#include "server/analysis/script_runner.h"
#include "server/job/job_run.h"
#include "server/job/run_status.h"
#include "server/rounds/roster.h"
#include "server/rounds/snapshot.h"

namespace flexaladin::server {

// A job whose members answer for themselves. Inside a GroupedRun, its members are the groups.
class DirectRun final : public JobRun {
 public:
  // The arguments are those of StartRun.
  static absl::StatusOr<std::unique_ptr<DirectRun>> Create(const JobOptions& job,
                                                           const Snapshot* saved, Expel expel,
                                                           Effects* effects, absl::Time now);

  absl::Status OfferSeat(const std::string& name) override;

  size_t SizeLimit(const std::string& name) const override;
  void OnMessage(const std::string& name, v1::AgentMessage message, absl::Time now) override;
  void OnBadMessage(const std::string& name, const std::string& why, bool fatal) override;
  void OnDeparture(const std::string& name) override;

  void OnTime(absl::Time now) override;
  absl::Time NextWake() const override;

  void LosePatience() override { job_.patience = absl::ZeroDuration(); }
  void Abort(const absl::Status& why) override;

  bool about_to_start() const override {
    return !runner_ && !outcome_ && roster_.empty_seats() == 0;
  }
  bool HoldsItsData(const std::string& name) const override {
    return roster_.members().at(name).link.has_value();
  }
  size_t ExpectedAnswerBytes(const std::string& name) const override {
    return runner_ ? runner_->LongestPlannedAnswer(roster_.members().at(name)) : 0;
  }
  const Roster& roster() const override { return roster_; }
  v1::RunStatus Describe() const override {
    return DescribeRun(roster_, runner_.get(), outcome_.has_value());
  }
  int rounds() const override { return runner_ ? runner_->state().rounds() : 0; }
  std::optional<Snapshot> TakeSnapshot() const override;

  // What a GroupedRun also passes on. These four take the name of a site, even one in a group.
  void OnArrival(const std::string& site, absl::Time now);
  void OnFailure(const std::string& name, const std::string& why);
  // Goes on without a site whose rules have refused, or that has no row.
  void Excuse(const std::string& name, const std::string& why, bool refused, absl::Time now,
              const v1::Reading& reading = {});
  // The result will say that it had no seat.
  void TurnAway(const std::string& site);
  // Some of a group have answered, and the slowest took this long.
  void OnPartOfAnswer(const std::string& group, absl::Duration taken);
  // The arrays in an answer to the running sum; empty if no sum is running.
  ArrayLengths LengthsOfSum() const { return runner_ ? runner_->LengthsOfSum() : ArrayLengths(); }

 private:
  DirectRun(const JobOptions& job, const v1::Task& task, Expel expel, Effects* effects,
            absl::Time now);

  void BeginScript();
  void OnAnswer(const std::string& name, v1::AgentMessage message, absl::Time now);
  void OnProfile(const std::string& name, v1::Profile profile, absl::Time now);
  void OnRefusal(const std::string& name, const std::string& why, absl::Time now);
  bool HasHeardEveryone() const;
  void EndIfNobodyIsLeft();
  bool EveryoneConnected() const;
  void TryToStart(absl::Time now);
  void End(absl::StatusOr<v1::Result> outcome);

  Roster roster_;
  // Some of the sites that came when every seat was taken.
  std::set<std::string> turned_away_;
  // The script's runner is null until the run starts.
  std::unique_ptr<ScriptRunner> runner_;

  // Before the start: when a site last joined, whether these members are yet to be tried, and
  // what has gone wrong.
  absl::Time last_arrival_;
  bool roster_changed_ = false;
  absl::Status disagreement_;
  std::map<std::string, std::string> failures_;
  // With `fail_fast`: the sites' refusals, until when more are awaited, and who can bring no more.
  std::map<std::string, std::string> refusals_;
  absl::Time refusals_end_;
  std::set<std::string> heard_;

  // After a restart, rounds pause until this time, or until every member is back.
  std::optional<absl::Time> resume_at_;
};

}  // namespace flexaladin::server
