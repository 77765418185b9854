// What a site keeps from one analysis to the next for its rules' sake.

#pragma once

#include <memory>

#include "absl/status/status.h"
#include "cli/flags.h"
#include "client/rules/site_rules.h"
#include "common/study/store.h"
#include "flexaladin/v1/privacy.pb.h"

namespace flexaladin::cli {

// The flags of a real site's privacy budget.
class BudgetFlags {
 public:
  void AddTo(Flags* flags);

  bool given() const { return epsilon_ > 0; }
  // Whether the flags make sense together, and with the site's other rules.
  absl::Status Check(const client::SiteRules& rules) const;
  // Gives the rules their ledger in this store, if there is a budget.
  absl::Status OpenLedger(const std::shared_ptr<Store>& store, client::SiteRules* rules) const;

 private:
  double epsilon_ = 0;
  double delta_ = 0;
};

// The rules of a local site, with a ledger in memory if the analysis has --epsilon.
client::SiteRules WithLocalRecords(client::SiteRules rules, const v1::PrivacyBudget& budget);

}  // namespace flexaladin::cli
