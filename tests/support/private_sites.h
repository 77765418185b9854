#pragma once

#include <memory>
#include <string>

#include "client/privacy/ledger.h"
#include "client/rules/site_rules.h"
#include "common/privacy/accounting.h"
#include "common/study/store.h"

namespace flexaladin::test {

inline v1::PrivacyBudget BudgetOf(double epsilon) {
  v1::PrivacyBudget budget;
  budget.set_epsilon(epsilon);
  budget.set_delta(kUsualDelta);
  return budget;
}

// The rules of a site that has yet to spend any of this budget.
inline SiteRules WithBudget(double epsilon, std::shared_ptr<Store> store = MakeMemoryStore()) {
  return {.ledger = Ledger::Open(std::move(store), BudgetOf(epsilon)).value()};
}

}  // namespace flexaladin::test
