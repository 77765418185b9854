#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/job/job.h"
#include "server/rounds/procedure.h"
#include "server/rounds/roster.h"
#include "server/rounds/run_status.h"
#include "server/rounds/snapshot.h"

namespace flexaladin {

// One job, from inviting its sites to its outcome. It knows sites by name, and opens and ends no
// link: the Federation's host does, and passes on what concerns the job.
class JobRun {
 public:
  // Ends a site's link for cause, and so calls OnDeparture. It is never called under
  // Job::fail_fast, where the job ends instead.
  using Expel = std::function<void(const std::string& name, const std::string& why)>;

  // Resumes from `saved` if that is not null. Borrows `effects`.
  static absl::StatusOr<std::unique_ptr<JobRun>> Create(const Job& job, const Snapshot* saved,
                                                        Expel expel, Effects* effects,
                                                        absl::Time now);

  // Whether a site of this name can take part. The result names one that cannot.
  absl::Status OfferSeat(const std::string& name);
  // Sends the Welcome, which the caller may add to.
  v1::Welcome* Invite(const std::string& name, LinkId link);

  // These are for sites that were invited, and have not departed since.
  size_t SizeLimit(const std::string& name) const;
  void OnMessage(const std::string& name, v1::AgentMessage message, absl::Time now);
  void OnBadMessage(const std::string& name, const std::string& why, bool fatal);
  void OnDeparture(const std::string& name);

  void OnTime(absl::Time now);
  absl::Time NextWake() const;

  // Ends the job as soon as only absent sites hold it up.
  void LosePatience() { job_.patience = absl::ZeroDuration(); }
  // Ends it now, unless it has ended.
  void Abort(const absl::Status& why);

  // Once it is set, the job hears nothing more.
  const std::optional<absl::StatusOr<v1::Result>>& outcome() const { return outcome_; }
  // Whether the next OnTime would set every seat's site to work.
  bool about_to_start() const { return !procedure_ && !outcome_ && roster_.empty_seats() == 0; }
  bool has_invited(const std::string& name) const { return invited_.contains(name); }
  const Roster& roster() const { return roster_; }
  v1::RunStatus Describe() const {
    return DescribeRun(roster_, procedure_.get(), outcome_.has_value());
  }
  // Those closed so far, also before a restart.
  int rounds() const { return procedure_ ? procedure_->rounds() : 0; }
  // Absent before the first round or sum has closed.
  std::optional<Snapshot> TakeSnapshot() const;

 private:
  JobRun(const Job& job, const v1::Task& task, Expel expel, Effects* effects, absl::Time now);

  void OnProfile(const std::string& name, v1::Profile profile, absl::Time now);
  void OnFailure(const std::string& name, const std::string& why);
  // Goes on without a site whose rules have refused, or that has no row.
  void Excuse(const std::string& name, const std::string& why, bool refused, absl::Time now);
  void EndIfNobodyIsLeft();
  bool EveryoneConnected() const;
  void TryToStart(absl::Time now);
  void End(absl::StatusOr<v1::Result> outcome);

  Job job_;
  v1::Task task_;
  Expel expel_;
  Effects* effects_;
  Roster roster_;
  std::map<std::string, LinkId> invited_;
  // Some of the sites that came when every seat was taken.
  std::set<std::string> turned_away_;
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
