#include "cli/job_flags.h"

#include <array>

namespace flexaladin::cli {
namespace {

void AddGroups(OptionGroup first, OptionGroup last, Flags* flags, JobOptions* job) {
  // In the order of OptionGroup.
  constexpr std::array kHeadings = {"Model",
                                    "Model",
                                    "Inference",
                                    "Privacy",
                                    "Algorithm (chosen to suit the problem if not given)",
                                    "Rounds",
                                    "Data"};
  for (const OptionSpec& option : kOptionTable) {
    if (option.group < first || option.group > last) continue;
    flags->Section(kHeadings.at(static_cast<size_t>(option.group)));
    const std::string help = option.name() == "model" ? ModelNames() : option.help;
    const auto add = [&]<typename Field>(Field field) {
      if constexpr (std::is_same_v<Field, bool JobOptions::*>) {
        flags->Add(option.spec, &(job->*field), help);
      } else if constexpr (std::is_same_v<Field, std::vector<int> JobOptions::*> ||
                           std::is_same_v<Field, std::vector<std::string> JobOptions::*>) {
        flags->AddList(option.spec, &(job->*field), help);
      } else {
        flags->AddParsed(option.spec, option.SyntaxIn(job), help);
      }
    };
    std::visit(add, option.field);
  }
}

}  // namespace

void AddModelFlags(Flags* flags, JobOptions* job) {
  AddGroups(OptionGroup::kModel, OptionGroup::kModel, flags, job);
  flags->Require("--model");
}

void AddJobFlags(Flags* flags, JobOptions* job, const std::string& excused_by) {
  AddGroups(OptionGroup::kModel, OptionGroup::kRounds, flags, job);
  flags->Require("--model", excused_by);
}

void AddHubJobFlags(Flags* flags, JobOptions* job) {
  AddGroups(OptionGroup::kData, OptionGroup::kData, flags, job);
}

}  // namespace flexaladin::cli
