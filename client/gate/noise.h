#pragma once

#include <string>

#include "absl/status/status.h"
#include "client/agent/agent_interface.h"
#include "client/privacy/ledger.h"

namespace flexaladin::client {

// Turns the exact sums of one private analysis into noisy ones, through the site's ledger.
class NoiseAdder {
 public:
  // Borrows the ledger. `job` is as in SiteRules, and `fingerprint` stands for all the site's data.
  NoiseAdder(Ledger* ledger, const std::string& job, const v1::Task& task,
             const std::string& fingerprint);

  absl::Status Admit() const { return ledger_->Admit(analysis_); }

  // As in KeyOffer.
  std::string noise_id() const;
  // From now on it adds only its share of the noise. The offers must have been verified.
  absl::Status JoinGroup(const KeyOffers& offers);

  absl::Status AddTo(v1::RoundAnswer* answer, const v1::SumRequest& request);

 private:
  Ledger* ledger_;
  v1::TableTask task_;
  v1::Ledger::Charge analysis_;
  int members_ = 1;
  // Each member's name and noise_id.
  std::string group_;
};

}  // namespace flexaladin::client
