#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "server/rounds/member.h"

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
};

}  // namespace flexaladin::server
