#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/job_flags.h"
#include "cli/site_flags.h"
#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "server/storage/output_directory.h"
#include "simulator/comparison.h"

namespace flexaladin::cli {

absl::Status CompareCommand(const Arguments& arguments) {
  JobOptions job;
  SiteFlags site_flags;
  simulator::ComparisonOptions options;
  std::string out;
  Flags flags("compare",
              "Simulates every algorithm on one regression, across loss rates and seeds.");
  AddModelFlags(&flags, &job);
  flags.Section("Comparison");
  flags.AddChances("--loss P", &options.losses, "The chances that an answer is lost");
  flags.Add("--seeds N", &options.seeds, "Runs for each algorithm and loss rate");
  flags.AddParsed("--target X", PositiveSyntax(&options.target),
                  "How close to its minimum the objective must get");
  flags.Add("--max-rounds N", &options.max_rounds, "Give a run up after this many");
  flags.Add("--out DIR", &out, "Where comparison.csv and comparison.svg go");
  flags.Require("--out");
  site_flags.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  const Family* const family = FindFamily(job.model);
  if (!FitsTable(job) ||
      (family != nullptr && (family->is_network() || !family->has_parameters()))) {
    return AsUsageError(Invalid("compare is for regressions, not --model ", job.model,
                                "; run 'flexaladin simulate' with each --algorithm"));
  }
  RETURN_IF_ERROR(AsUsageError(site_flags.Check(job)));

  job.agents = 1;
  if (ScaleCount(MakeTask(job)->table()) > 0) {
    return AsUsageError(Invalid("compare races the rounds, which fit neither a shape nor a random ",
                                "intercept; compare the model without it"));
  }

  // On the virtual clock, waiting for a site whose answers are lost costs nothing.
  job.patience = 1000 * job.deadline;
  ASSIGN_OR_RETURN(const std::vector<LocalSite> local_sites, site_flags.Load(&job));
  ASSIGN_OR_RETURN(const server::OutputDirectory locked, server::OutputDirectory::Open(out));
  const simulator::SimulatedSites sites = site_flags.MakeWorkloads(local_sites);
  ASSIGN_OR_RETURN(const std::vector<simulator::Entry> entries, Compare(job, sites.list, options));
  RETURN_IF_ERROR(Print(simulator::FormatComparison(entries, options)));
  RETURN_IF_ERROR(WriteFile(out + "/comparison.csv", simulator::ComparisonCsv(entries)));
  RETURN_IF_ERROR(WriteFile(out + "/comparison.svg", simulator::DrawComparison(entries, options)));
  Log(Severity::kInfo, absl::StrCat("wrote ", out, "/comparison.csv and ", out, "/comparison.svg"));
  return absl::OkStatus();
}

}  // namespace flexaladin::cli
