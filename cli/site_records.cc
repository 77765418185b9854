#include "cli/site_records.h"

#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "client/privacy/ledger.h"
#include "client/rules/answered_rows.h"
#include "common/privacy/accounting.h"
#include "common/util/files.h"
#include "common/util/hash.h"
#include "common/util/log.h"
#include "common/util/sha256.h"
#include "common/util/status.h"

namespace flexaladin::cli {

namespace {

// Only its owner can read the file.
absl::StatusOr<std::string> ReadOrMakeSecret(const std::string& path) {
  if (!Exists(path)) {
    // Of several processes that start at once, the first to link its file wins.
    const std::string own = absl::StrCat(path, ".", UniqueNumber());
    RETURN_IF_ERROR(ReplaceFile(
        own, [](const ByteSink& sink) { return sink(NewSecret()); }, 0600));
    if (link(own.c_str(), path.c_str()) != 0 && !Exists(path))
      std::rename(own.c_str(), path.c_str());
    unlink(own.c_str());
  }
  constexpr size_t kShortest = 32;
  ASSIGN_OR_RETURN(std::string secret, ReadFile(path));
  if (secret.size() < kShortest)
    return Failed(path, " is damaged; remove it, and the site makes a new secret");
  return secret;
}

}  // namespace

std::string SecretOfUser() {
  const char* const state = std::getenv("XDG_STATE_HOME");
  const char* const home = std::getenv("HOME");
  const std::string root = state != nullptr && *state != '\0'
                               ? state
                               : absl::StrCat(home != nullptr ? home : "", "/.local/state");
  std::error_code unused;
  std::filesystem::create_directories(root + "/flexaladin", unused);
  return ReadOrMakeSecret(root + "/flexaladin/secret").value_or(NewSecret());
}

absl::Status BudgetFlags::OpenRecords(const std::shared_ptr<Store>& store,
                                      client::SiteRules* rules) const {
  ASSIGN_OR_RETURN(rules->secret, ReadOrMakeSecret(store->PathOf("secret")));
  if (rules->guarded) rules->answered = std::make_shared<client::AnsweredRows>(store);
  return OpenLedger(store, rules);
}

void BudgetFlags::AddTo(Flags* flags) {
  flags->Section("A site's own rules");
  flags->AddParsed("--privacy-budget EPSILON", PositiveSyntax(&epsilon_),
                   "Answer only jobs with --epsilon, until together they have spent this");
  flags->AddParsed("--privacy-delta D", PositiveSyntax(&delta_), "The delta of that budget [1e-6]");
}

absl::Status BudgetFlags::Check(const client::SiteRules& rules) const {
  if (!given())
    return delta_ > 0 ? Invalid("--privacy-delta needs --privacy-budget") : absl::OkStatus();
  if (rules.strict)
    return Invalid(
        "--privacy-budget takes the place of --disclosure, whose refusals depend on the rows; give "
        "only one");
  RETURN_IF_ERROR(Require(epsilon_ >= 1e-3 && epsilon_ <= 1e6, "--privacy-budget", epsilon_,
                          "from 0.001 to 1e6"));
  return Require(delta_ == 0 || (delta_ >= 1e-30 && delta_ <= 0.01), "--privacy-delta", delta_,
                 "from 1e-30 to 0.01");
}

absl::Status BudgetFlags::OpenLedger(const std::shared_ptr<Store>& store,
                                     client::SiteRules* rules) const {
  if (!given()) {
    if (client::ReadLedger(*store).value_or(std::nullopt))
      Log(Severity::kWarning,
          "this site has had a --privacy-budget; without that flag it gives exact answers, which "
          "end that guarantee");
    return absl::OkStatus();
  }
  v1::PrivacyBudget budget;
  budget.set_epsilon(epsilon_);
  budget.set_delta(delta_ > 0 ? delta_ : kUsualDelta);
  ASSIGN_OR_RETURN(rules->ledger, client::Ledger::Open(store, budget));
  Log(Severity::kInfo, "privacy budget: " + DescribeBudget(rules->ledger->budget()));
  return absl::OkStatus();
}

client::SiteRules WithLocalRecords(client::SiteRules rules, const v1::PrivacyBudget& budget) {
  if (rules.guarded) rules.answered = std::make_shared<client::AnsweredRows>(MakeMemoryStore());
  if (budget.epsilon() > 0) rules.ledger = client::Ledger::Open(MakeMemoryStore(), budget).value();
  return rules;
}

}  // namespace flexaladin::cli
