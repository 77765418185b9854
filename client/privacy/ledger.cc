#include "client/privacy/ledger.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "client/agent/site_errors.h"
#include "client/site/state_files.h"
#include "common/privacy/accounting.h"
#include "common/util/sha256.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

constexpr char kLedgerFile[] = "ledger.json";

std::string AnswerFile(const std::string& key) { return absl::StrCat(kAnswersFolder, "/", key); }

absl::Status CheckAffords(const v1::Ledger& ledger, const v1::PrivacyCost& cost) {
  const v1::PrivacyBudget budget = BudgetIn(ledger);
  if (CanAfford(budget, cost.rho())) return absl::OkStatus();
  return Refusal("the site's --privacy-budget cannot pay for --epsilon ", cost.epsilon(),
                 " at --delta ", cost.delta(), ": ", DescribeBudget(budget));
}

// The charge that has room for this share, which is new if need be. A hub's job is charged only
// once.
absl::StatusOr<v1::Ledger::Charge*> ChargeFor(const v1::Ledger::Charge& analysis, double share,
                                              v1::Ledger* ledger) {
  constexpr double kRounding = 1e-12;
  for (v1::Ledger::Charge& charge : *ledger->mutable_charges()) {
    if (charge.job() != analysis.job() ||
        (charge.job().empty() && charge.analysis() != analysis.analysis()))
      continue;
    if (charge.used() + share <= 1 + kRounding && charge.cost().rho() == analysis.cost().rho())
      return &charge;
    if (!charge.job().empty())
      return Refusal(
          "the analysis has spent its --epsilon at this site, as it does if some site's data "
          "change while it runs; submit it again");
  }
  RETURN_IF_ERROR(CheckAffords(*ledger, analysis.cost()));
  v1::Ledger::Charge* const charge = ledger->add_charges();
  *charge = analysis;
  charge->set_time(Timestamp(absl::Now()));
  return charge;
}

absl::Status WithoutPaths(const absl::Status& error) {
  return WithPrivateDetail(Failed("the site cannot use its privacy ledger, and so sends nothing"),
                           error.message());
}

}  // namespace

absl::StatusOr<std::optional<v1::Ledger>> ReadLedger(const Store& store) {
  return ReadState<v1::Ledger>(store, kLedgerFile);
}

v1::PrivacyBudget BudgetIn(const v1::Ledger& ledger) {
  v1::PrivacyBudget budget = ledger.budget();
  for (const v1::Ledger::Charge& charge : ledger.charges())
    budget.set_spent(budget.spent() + charge.cost().rho());
  return budget;
}

absl::StatusOr<std::shared_ptr<Ledger>> Ledger::Open(std::shared_ptr<Store> store,
                                                     const v1::PrivacyBudget& budget) {
  constexpr char kAdvice[] =
      ", and the site must know what it has spent of --privacy-budget; restore the file";
  const absl::StatusOr<std::optional<v1::Ledger>> saved = ReadLedger(*store);
  if (!saved.ok()) return Failed(saved.status().message(), kAdvice);
  ASSIGN_OR_RETURN(const std::vector<std::string> answers, store->List(kAnswersFolder));
  if (!*saved && !answers.empty()) return Failed(store->PathOf(kLedgerFile), " is gone", kAdvice);
  v1::Ledger entries = saved->value_or(v1::Ledger());
  if (entries.id().empty()) entries.set_id(NewSecret());
  *entries.mutable_budget() = budget;
  RETURN_IF_ERROR(WriteState(store.get(), kLedgerFile, entries));
  return std::make_shared<Ledger>(std::move(store), std::move(entries));
}

v1::PrivacyBudget Ledger::budget() const {
  const Lock lock(&mutex_);
  return BudgetIn(entries_);
}

absl::Status Ledger::Admit(const v1::Ledger::Charge& analysis) const {
  const Lock lock(&mutex_);
  const bool paid = std::ranges::count(entries_.charges(), analysis.analysis(),
                                       &v1::Ledger::Charge::analysis) > 0;
  return paid ? absl::OkStatus() : CheckAffords(entries_, analysis.cost());
}

absl::StatusOr<v1::NamedArray> Ledger::Release(const v1::Ledger::Charge& analysis, double share,
                                               const std::string& key,
                                               absl::FunctionRef<v1::NamedArray()> draw) {
  const Lock lock(&mutex_);
  for (const v1::Ledger::Charge& charge : entries_.charges()) {
    if (std::ranges::count(charge.answers(), key) > 0) return ReadAnswer(key);
  }
  v1::Ledger updated = entries_;
  ASSIGN_OR_RETURN(v1::Ledger::Charge* const charge, ChargeFor(analysis, share, &updated));
  charge->set_used(charge->used() + share);
  charge->add_answers(key);
  v1::NamedArray answer = draw();
  // An answer that the ledger does not list has never left, so a crash between the two costs
  // nothing.
  absl::Status saved = store_->Write(AnswerFile(key), answer.SerializeAsString());
  if (saved.ok()) saved = WriteState(store_.get(), kLedgerFile, updated);
  if (!saved.ok()) return WithoutPaths(saved);
  entries_ = std::move(updated);
  return answer;
}

absl::StatusOr<v1::NamedArray> Ledger::ReadAnswer(const std::string& key) const {
  const absl::StatusOr<std::optional<std::string>> bytes = store_->Read(AnswerFile(key));
  if (!bytes.ok()) return WithoutPaths(bytes.status());
  v1::NamedArray answer;
  if (*bytes && answer.ParseFromString(**bytes) && !answer.values().empty()) return answer;
  return WithoutPaths(Failed(store_->PathOf(AnswerFile(key)), " is damaged or gone"));
}

}  // namespace flexaladin::client
