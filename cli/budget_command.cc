#include "cli/budget_command.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "cli/commands.h"
#include "cli/status_command.h"
#include "client/privacy/ledger.h"
#include "client/site/state_files.h"
#include "common/privacy/accounting.h"
#include "common/study/study.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

absl::StatusOr<std::string> DescribeLedger(const std::string& state) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                   OpenStore(client::SiteStateFolder(state, /*own=*/false)));
  ASSIGN_OR_RETURN(const std::optional<v1::Ledger> ledger, client::ReadLedger(*store));
  if (!ledger) return "This site has no --privacy-budget.\n";
  std::string text;
  for (const v1::Ledger::Charge& charge : ledger->charges()) {
    const std::string job = charge.job().substr(0, charge.job().find('/'));
    absl::StrAppend(&text,
                    Printable(absl::StrCat(charge.time(), job.empty() ? "" : "  job ", job, "  ",
                                           charge.title())),
                    "\n");
  }
  const v1::PrivacyBudget budget = client::BudgetIn(*ledger);
  return absl::StrFormat("%sSpent so far: epsilon %.3g. %s.\n", text,
                         EpsilonOf(budget.spent(), budget.delta()), DescribeBudget(budget));
}

}  // namespace

absl::StatusOr<std::string> DescribeBudgetsAtHub(const HubFlags& hub, const v1::Study& study) {
  RETURN_IF_ERROR(AsUsageError(hub.route.Check()));
  ASSIGN_OR_RETURN(const Endpoint server, hub.route.Load());
  ASSIGN_OR_RETURN(const v1::RunStatus status,
                   AskForStatus(server, std::min(hub.timeout, absl::Hours(24))));
  std::string text;
  for (const v1::RunStatus::Site& site : status.sites()) {
    absl::StrAppend(&text, "site ", Quoted(site.name()),
                    site.state() == "offline" ? " (offline): " : ": ");
    if (!site.has_privacy_budget()) {
      text += "it has shown no privacy budget\n";
      continue;
    }
    double rho = 0;
    for (const v1::Analysis& analysis : study.analyses()) {
      if (analysis.only_sites().empty() ||
          std::ranges::count(analysis.only_sites(), site.name()) > 0)
        rho += CostOfAnalysis(analysis).rho();
    }
    absl::StrAppend(&text, DescribeBudget(site.privacy_budget()),
                    rho > 0 ? "; this job costs " + DescribeShare(rho, site.privacy_budget()) : "",
                    "\n");
  }
  return text;
}

absl::Status BudgetCommand(const Arguments& arguments) {
  std::string state;
  HubFlags hub;
  Flags flags(
      "budget",
      "Shows what is left of the privacy budget of your site, or of each of a hub's sites.");
  flags.Add("--state DIR", &state, "The site's, for its staff; without it, the hub is asked");
  hub.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  ASSIGN_OR_RETURN(const std::string text,
                   state.empty() ? DescribeBudgetsAtHub(hub, {}) : DescribeLedger(state));
  return Print(text);
}

}  // namespace flexaladin::cli
