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
  // Gives the rules their secret, their ledger and their answered rows from this store, as far as
  // they need those.
  absl::Status OpenRecords(const std::shared_ptr<Store>& store, client::SiteRules* rules) const;

 private:
  absl::Status OpenLedger(const std::shared_ptr<Store>& store, client::SiteRules* rules) const;

  double epsilon_ = 0;
  double delta_ = 0;
};

// The secret of a client without --state: that in its user's folder for state, which it makes if
// need be. Failing that, it is one for this process alone.
std::string SecretOfUser();

// The rules of a local site, with their records in memory. The budget's epsilon is 0 if there is
// none.
client::SiteRules WithLocalRecords(client::SiteRules rules, const v1::PrivacyBudget& budget);

}  // namespace flexaladin::cli
