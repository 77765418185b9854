#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "common/study/store.h"
#include "common/util/mutex.h"
#include "flexaladin/v1/privacy.pb.h"
#include "flexaladin/v1/sum.pb.h"

namespace flexaladin::client {

// What a site has spent of its privacy budget, and the noisy answers that it has given. An analysis
// is charged in full at its first new answer, so that none runs out halfway. Thread-safe.
class Ledger {
 public:
  // Fails if the store's ledger is damaged or gone, since starting anew would spend the budget
  // again. A site's staff may give another budget at any start.
  static absl::StatusOr<std::shared_ptr<Ledger>> Open(std::shared_ptr<Store> store,
                                                      const v1::PrivacyBudget& budget);

  // Use Open.
  Ledger(std::shared_ptr<Store> store, v1::Ledger entries)
      : store_(std::move(store)), id_(entries.id()), entries_(std::move(entries)) {}

  // Random and secret.
  const std::string& id() const { return id_; }
  v1::PrivacyBudget budget() const;

  // Refuses an analysis that the budget cannot pay for, unless it has been paid for before. Both
  // functions take it without its `time`, `used` and `answers`.
  absl::Status Admit(const v1::Ledger::Charge& analysis) const;

  // The answer that was given under this key. If there is none, it is what `draw` gives, and uses a
  // share of the analysis's cost. Once this has succeeded, both are on disk.
  absl::StatusOr<v1::NamedArray> Release(const v1::Ledger::Charge& analysis, double share,
                                         const std::string& key,
                                         absl::FunctionRef<v1::NamedArray()> draw);

 private:
  absl::StatusOr<v1::NamedArray> ReadAnswer(const std::string& key) const;

  const std::shared_ptr<Store> store_;
  const std::string id_;
  mutable Mutex mutex_;
  v1::Ledger entries_ ABSL_GUARDED_BY(mutex_);
};

// Nothing if the site has never had a budget.
absl::StatusOr<std::optional<v1::Ledger>> ReadLedger(const Store& store);

v1::PrivacyBudget BudgetIn(const v1::Ledger& ledger);

}  // namespace flexaladin::client
