#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/time/time.h"
#include "common/job/job.h"
#include "server/rounds/member.h"
#include "server/rounds/roster.h"

namespace flexaladin::server {

// An operator as Polls sees it: whom to ask what, and what to do with the answers.
class PollHandler {
 public:
  enum class Need {
    kNothing,
    kAnyOfThem,  // --participation decides whether it is asked.
    kItsAnswer,
  };

  virtual ~PollHandler() = default;

  virtual Need NeedOf(const std::string& name, const Member& member) const = 0;
  // Whether only an absent site's answer can take the operator further.
  virtual bool HeldUp() const = 0;
  virtual void FillRequest(const std::string& name, const Member& member,
                           v1::RoundRequest* request) const = 0;
  // The weights that go with that request.
  virtual std::vector<Weights> NumbersFor(const Member& /*member*/) const { return {}; }

  virtual bool TakesLateAnswers() const = 0;
  // Checks an answer to one of this operator's requests, and keeps it until the poll closes.
  virtual absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) = 0;
  // Whether it keeps any such answer.
  virtual bool HasNews() const = 0;
  // Uses those answers, and calls Member::ClosePoll on each member. `cost` holds the poll's time
  // and bytes.
  virtual void Close(RoundSummary cost) = 0;

  // Comes before each Take and each Close.
  virtual void OnTime(absl::Time /*now*/) {}
  // When a poll must close, whatever its deadline and whoever is absent.
  virtual absl::Time ClosesAt() const { return absl::InfiniteFuture(); }
};

// Carries an operator's requests to a started roster and its answers back, against deadlines.
//
// A poll is one request to each of some members, with a deadline. While only absent members hold
// the operator up, they alone are polled, again and again until --patience is spent, and the
// operator hears of such a poll only if one of them answers.
class Polls {
 public:
  // Borrows all three.
  Polls(const JobOptions* job, Roster* roster, Effects* effects);

  // Turns to an operator, which it borrows, or to none. Answers to the one before no longer count.
  void Begin(PollHandler* handler);

  // Sends the next requests. False if --patience is spent, and so no poll was opened.
  bool Open(absl::Time now);
  bool is_open() const { return poll_.has_value(); }
  void CloseIfDue(absl::Time now);
  absl::Time NextWake() const;

  void OnAnswer(const std::string& name, const v1::RoundAnswer& answer, absl::Time now);
  // Some of a group have answered, which shows how long a deadline must be.
  void OnPartOfAnswer(Member& group, absl::Duration taken);
  // Counts a message that is not a usable answer against a member.
  void Refuse(const std::string& name, const std::string& why);
  // Call this before the roster hears of it.
  void OnDeparture(Member& member);
  void OnEnrolment() { newcomer_ = true; }
  void CountBytes(uint64_t bytes) { bytes_ += bytes; }

  // Whether the open poll waits for this member to answer, or to come back.
  bool Awaits(const Member& member) const;
  bool waiting() const { return waiting_since_.has_value(); }
  uint64_t last_request_id() const { return last_request_id_; }
  void ResumeAfter(uint64_t request_id) { last_request_id_ = request_id; }

 private:
  struct Poll {
    absl::Time opened;
    absl::Time deadline;
    int awaited = 0;
    bool timed = false;     // Some site had an answer time when the deadline was set.
    bool has_news = false;  // A usable answer has come.
  };

  void SendRequests(absl::Time now);
  absl::Duration PollLength() const;
  void SendRequest(const std::string& name, Member& member, absl::Time now);
  // The first answer time replaces the guess that the deadline was.
  void RetimePoll();
  void StopAwaiting(Member& member, Attendance attendance);

  const JobOptions* job_;
  Roster* roster_;
  Effects* effects_;
  PollHandler* handler_ = nullptr;
  uint64_t last_request_id_ = 0;
  // The last request that an earlier operator made.
  uint64_t handler_began_after_ = 0;
  std::optional<Poll> poll_;
  std::optional<absl::Time> waiting_since_;
  // Whether a site has connected since the poll opened.
  bool newcomer_ = false;
  uint64_t bytes_ = 0;
};

}  // namespace flexaladin::server
