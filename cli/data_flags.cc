#include "cli/data_flags.h"

namespace flexaladin {

void AddReadFlags(Flags* flags, ReadOptions* options) {
  flags->Section("Reading");
  flags->AddList("--columns NAME", &options->columns, "The columns of a file that has no header");
  flags->Add("--encoding NAME", &options->encoding,
             "Such as CP1250, if not Unicode or Windows-1252");
  flags->AddChoice(
      "--decimal", {"detect", "point", "comma"},
      [options](int index) { options->decimal = static_cast<DecimalMark>(index); },
      "The decimal mark");
}

void AddSiteRuleFlags(Flags* flags, SiteRules* rules) {
  flags->Section("A site's own rules");
  flags->Add("--min-rows N", &rules->min_rows, "With fewer usable rows it refuses to take part");
  flags->AddList("--allow-columns NAME", &rules->allowed_columns,
                 "The only columns that may be used");
  flags->AddChoice(
      "--disclosure", {"basic", "strict"}, [rules](int index) { rules->strict = index == 1; },
      "Whether to add DataSHIELD's limits");
}

}  // namespace flexaladin
