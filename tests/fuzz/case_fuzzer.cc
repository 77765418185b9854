// Spoilt MATPOWER cases, taken as far as they go: read, split, solved and shown.

#include "client/grid/regions.h"
#include "client/models/table_workload.h"
#include "common/job/result_json.h"
#include "common/util/log.h"
#include "server/output/csv_files.h"
#include "server/output/report_page.h"
#include "tests/fuzz/input.h"
#include "tests/support/problems.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexaladin;
  using namespace flexaladin::test;
  SetLogLevel(Severity::kOff);
  FuzzInput input(data, size);
  std::string file =
      "function s = two % {\ns.baseMVA = 100;\n"
      "s.bus = [1 3 0 0 0 0 1 1 0 9 1 1.1 .9; 2 1 50 9 1 5 2 1 0 9 1 1.1 .9];\n"
      "s.gen = [1 0 0 40 -40 1 1 1 90 0; 2 0 0 9 -9 1 1 1 30 0];\n"
      "s.branch = [1, 2, .01, .1, .02, ...\n 45, 0, 0, .98, 2, 1, -30, 30];\n"
      "s.gencost = [2 0 0 3 .1 9 0 0\n1 0 0 2 0 0 30 900];\ns.name = {'a'; 'b'};\n";
  if (input.Byte() % 16 == 0) {
    // A digit is far likelier than any other byte to leave a case that can be solved.
    const size_t position = file.find_first_of("0123456789", input.Byte() * file.size() / 300);
    file[position] = static_cast<char>('0' + input.Byte() % 10);
  } else {
    input.Spoil(&file);
  }
  const absl::StatusOr<Dataset> dataset = ParseDataset(file, "file", {});
  const Grid* const grid = dataset.ok() ? std::get_if<Grid>(&*dataset) : nullptr;
  if (grid == nullptr) return 0;
  const absl::StatusOr<std::vector<SitePart>> parts = SplitGridBy(*grid, "area");
  if (!parts.ok()) return 0;
  Sites sites;
  for (const SitePart& part : *parts)
    sites.Add(part.name,
              MakeTableWorkload(Dataset(grid->Select(part.rows)), {.share_solution = true}));
  const JobOptions job{.model = "opf",
                       .agents = static_cast<int>(parts->size()),
                       .fail_fast = true,
                       .max_rounds = 40};
  const absl::StatusOr<v1::Result> result = Simulate(job, sites.list, {});
  if (!result.ok()) return 0;
  test::Require(Estimates(*result).allFinite(), "the voltages are finite");
  test::Require(result->has_grid() == (result->status() == "converged"),
                "only a solution has tables");
  test::Require(ResultFromJson(ToJson(*result).value()).ok(), "the result can be read back");
  test::Require(!ReportPage(*result, {}).empty(), "the result can be shown");
  for (const ResultFile& each : CsvFiles()) each.text_of(*result);
  return 0;
}
