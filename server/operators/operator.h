#pragma once

#include "server/operators/analysis_state.h"
#include "server/rounds/poll_handler.h"

namespace flexaladin::server {

// Carries out one call of a script over as many polls as that takes. Each kind also has a type
// `Output`, and a function `TakeOutput`, which is called once, after Done has said yes.
class Operator : public PollHandler {
 public:
  // Borrows the state.
  explicit Operator(AnalysisState* state) : state_(state), roster_(state->roster) {}

  // Asked between polls, and before the first: restored state may hold the answer already.
  virtual bool Done() = 0;
  // Whether its polls count against --max-rounds.
  virtual bool counts_rounds() const { return false; }
  // Whether it can go on after a site has shown a new profile, which may be of `other_rows`.
  virtual bool SurvivesNewProfile(bool /*other_rows*/) const { return false; }

 protected:
  AnalysisState* state_;
  Roster* roster_;
};

}  // namespace flexaladin::server
