#include "cli/data_flags.h"

#include <sys/resource.h>
#include <sys/sysinfo.h>

#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "cli/list_items.h"
#include "common/util/cgroup.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

// Reads "-9,age=998,999": a column's name holds for the codes after it. Codes that follow each
// other also count as one, since a cell such as "Unknown, not asked" has a comma of its own.
bool ParseCodes(const std::string& text, std::vector<client::CellCode>* codes) {
  client::CellCode joined;
  const auto add_joined = [&] {
    if (absl::StrContains(joined.text, ','))
      codes->push_back({joined.column, std::string(absl::StripAsciiWhitespace(joined.text))});
  };
  for (const absl::string_view item : SplitOutsideQuotes(text, ',')) {
    const absl::string_view code = SplitOutsideQuotes(item, '=').back();
    if (code.size() < item.size()) {
      add_joined();
      joined = {std::string(UnquotedItem(item.substr(0, item.size() - code.size() - 1))), ""};
    }
    if (absl::StripAsciiWhitespace(code).empty()) return false;
    codes->push_back({joined.column, std::string(UnquotedItem(code))});
    absl::StrAppend(&joined.text, joined.text.empty() ? "" : ",", code);
  }
  add_joined();
  return true;
}

void AddCodes(Flags* flags, const std::string& flag, std::vector<client::CellCode>* codes,
              const std::string& help) {
  flags->AddEach(flag + " CODE", help, "a list of codes, such as -9 or age=998,999",
                 [codes](const std::string& text) { return ParseCodes(text, codes); });
}

// Reads "500MB", "2 GB" or "1.5GiB".
bool ParseSize(const std::string& text, double* bytes) {
  const std::map<std::string, double> units = {{"KB", 1e3},     {"MB", 1e6},     {"GB", 1e9},
                                               {"TB", 1e12},    {"KIB", 0x1p10}, {"MIB", 0x1p20},
                                               {"GIB", 0x1p30}, {"TIB", 0x1p40}};
  const size_t split = std::min(text.find_first_not_of("0123456789."), text.size());
  const auto unit =
      units.find(absl::AsciiStrToUpper(absl::StripAsciiWhitespace(text.substr(split))));
  const std::optional<double> number = ParseNumber(text.substr(0, split));
  if (!number || unit == units.end()) return false;
  *bytes = *number * unit->second;
  return *bytes > 0;
}

}  // namespace

double MemoryAtHand() {
  double bytes = INFINITY;
  if (struct sysinfo machine{}; sysinfo(&machine) == 0)
    bytes = static_cast<double>(machine.totalram + machine.totalswap) * machine.mem_unit;
  if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0)
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  return std::min(bytes, MemoryQuotaBytes());
}

void AddMaxMemoryFlag(Flags* flags, double* bytes, const std::string& help) {
  const auto parse = [bytes](const std::string& text) { return ParseSize(text, bytes); };
  flags->AddParsed("--max-memory SIZE",
                   {{}, BriefBytes(*bytes), "a size with its unit, such as 500MB or 2GB", parse},
                   help);
}

void AddReadFlags(Flags* flags, client::ReadOptions* options) {
  flags->Section("Reading");
  flags->AddList("--columns NAME", &options->columns, "The columns of a file that has no header");
  flags->Add("--encoding NAME", &options->encoding,
             "Such as CP1250, if not Unicode or Windows-1252");
  flags->AddChoice(
      "--decimal", {"detect", "point", "comma"},
      [options](int index) { options->decimal = static_cast<client::DecimalMark>(index); },
      "The decimal mark");
  AddCodes(flags, "--missing", &options->missing,
           "More cells that mean missing: -9 in all columns, or age=998,999 in one");
  AddCodes(flags, "--not-missing", &options->not_missing,
           "Cells that are values after all: NA, or country=NA");
  flags->AddList("--ignore-labels NAME", &options->ignore_labels,
                 "Columns of a Stata, SPSS or SAS file to read by their codes");
  const auto parse_skipped = [options](const std::string& text) {
    return absl::SimpleAtoi(text, &options->skip_rows) && options->skip_rows >= 0;
  };
  flags->AddParsed("--skip-rows N", {.rule = "a whole number, 0 or more", .parse = parse_skipped},
                   "Rows of labels or units beside the header");
}

void AddSiteRuleFlags(Flags* flags, client::SiteRules* rules) {
  flags->Section("A site's own rules");
  ValueSyntax least = SyntaxOf(&rules->min_rows);
  least.parse = [rules](const std::string& text) {
    return SyntaxOf(&rules->min_rows).parse(text) && SyntaxOf(&rules->least_group).parse(text);
  };
  flags->AddParsed("--min-rows N", least,
                   "With fewer usable rows it refuses to take part; if given, also for a table's "
                   "or a curve's group");
  flags->AddList("--allow-columns NAME", &rules->allowed_columns,
                 "The only columns that may be used");
  flags->AddChoice(
      "--disclosure", {"basic", "strict", "guarded"},
      [rules](int index) {
        rules->strict = index >= 1;
        rules->guarded = index == 2;
      },
      "With strict no single job gives a row away, and with guarded nor do several");
  rules->max_memory = std::min(rules->max_memory, MemoryAtHand());
  AddMaxMemoryFlag(flags, &rules->max_memory, "It refuses a model that needs more");
}

void AddShareSolutionFlag(Flags* flags, client::SiteRules* rules) {
  flags->Add("--share-solution", &rules->share_solution,
             "For --model opf, let the region's voltages, outputs, flows and prices leave");
}

}  // namespace flexaladin::cli
