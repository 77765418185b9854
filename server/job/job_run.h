#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "server/rounds/roster.h"
#include "server/rounds/snapshot.h"

namespace flexaladin::server {

// One job, from inviting its sites to its outcome. It knows sites by name, and opens and ends no
// link: the Federation's host does, and passes on what concerns the job. The kinds are DirectRun
// and GroupedRun.
class JobRun {
 public:
  // Ends a site's link for cause, and so calls OnDeparture. It is never called under
  // JobOptions::fail_fast, where the job ends instead.
  using Expel = std::function<void(const std::string& name, const std::string& why)>;
  using Outcome = std::optional<absl::StatusOr<v1::Result>>;

  virtual ~JobRun() = default;

  // Whether a site of this name can take part. The result names one that cannot.
  virtual absl::Status OfferSeat(const std::string& name) = 0;
  // Sends the Welcome, which the caller may add to.
  v1::Welcome* Invite(const std::string& name, LinkId link) {
    invited_[name] = link;
    v1::Welcome* const welcome = effects_->Send(link).mutable_welcome();
    *(masks_ ? welcome->mutable_masked_task() : welcome->mutable_task()) = task_;
    welcome->set_can_train(!masks_ && task_.has_custom());
    welcome->set_takes_constraints(task_.has_custom());
    return welcome;
  }

  // The next four functions are for sites that were invited, and have not departed since.
  virtual size_t SizeLimit(const std::string& name) const = 0;
  virtual void OnMessage(const std::string& name, v1::AgentMessage message, absl::Time now) = 0;
  virtual void OnBadMessage(const std::string& name, const std::string& why, bool fatal) = 0;
  virtual void OnDeparture(const std::string& name) = 0;

  virtual void OnTime(absl::Time now) = 0;
  virtual absl::Time NextWake() const = 0;

  // Ends the job as soon as only absent sites hold it up.
  virtual void LosePatience() = 0;
  // Ends it now, unless it has ended.
  virtual void Abort(const absl::Status& why) = 0;

  // The result or the failure. Once it is set, the job hears nothing more.
  const Outcome& outcome() const { return outcome_; }
  // Whether the next OnTime would set every seat's site to work.
  virtual bool about_to_start() const = 0;
  bool has_invited(const std::string& name) const { return invited_.contains(name); }
  // For a site that holds a seat: whether it has shown its data, and has stayed connected since.
  virtual bool HoldsItsData(const std::string& name) const = 0;
  // For a site that holds its data: the bytes of numbers in the longest answer that is expected.
  virtual size_t ExpectedAnswerBytes(const std::string& name) const = 0;
  virtual const Roster& roster() const = 0;
  virtual v1::RunStatus Describe() const = 0;
  // The rounds closed so far, also before a restart.
  virtual int rounds() const = 0;
  // The state to save; absent before the first round or sum has closed.
  virtual std::optional<Snapshot> TakeSnapshot() const = 0;

 protected:
  // With `masks`, the sites are asked to mask their numbers.
  JobRun(JobOptions job, v1::Task task, bool masks, Expel expel, Effects* effects)
      : job_(std::move(job)),
        task_(std::move(task)),
        masks_(masks),
        expel_(std::move(expel)),
        effects_(effects) {}

  JobOptions job_;
  v1::Task task_;
  bool masks_;
  Expel expel_;
  Effects* effects_;
  std::map<std::string, LinkId> invited_;
  Outcome outcome_;
};

// Makes the kind of JobRun that the job needs. Resumes from `saved` if that is not null. Borrows
// `effects`.
absl::StatusOr<std::unique_ptr<JobRun>> StartRun(const JobOptions& job, const Snapshot* saved,
                                                 JobRun::Expel expel, Effects* effects,
                                                 absl::Time now);

}  // namespace flexaladin::server
