// What a site allows, whatever the coordinator asks. A refusal names the rule and the column.
#pragma once

#include <cmath>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace flexaladin::v1 {
class Design;
class Reading;
class TableTask;
}  // namespace flexaladin::v1

namespace flexaladin::client {

struct Frame;
class AnsweredRows;
class Ledger;
class Table;

struct SiteRules {
  // Sums over very few rows say too much about each of them.
  int min_rows = 10;
  // The same for each group of a table or a curve. It is 0 unless --min-rows is given.
  int least_group = 0;
  // If not empty, the only columns that may be used.
  std::vector<std::string> allowed_columns;
  // DataSHIELD's figures: no cell under 3 rows, parameters at most 0.33 of rows, at most 40 levels.
  bool strict = false;
  // Whether the flags ask for guarded rules, which `answered` then keeps.
  bool guarded = false;
  // Whether the site serves only masked jobs. Its rules then also keep its peers' sums from
  // standing alone.
  bool masks_required = false;
  // Whether the solution of a grid's region may leave: its voltages, outputs, flows and prices.
  bool share_solution = false;
  // The bytes that one model may take, besides the file.
  double max_memory = INFINITY;
  // If set, it says whether the site's other analyses leave room for so many bytes, and takes them.
  std::function<bool(double bytes)> reserve_memory;

  // Set under guarded rules, which are strict too. It keeps the span of each data set apart.
  std::shared_ptr<AnsweredRows> answered;
  std::string dataset;
  // Unless it is empty, hashes of the data are keyed with it.
  std::string secret;
  // Whether the audit log keeps the numbers that leave.
  bool audits_numbers = false;

  // If set, the site answers only private analyses, and charges them here. Of the rules above only
  // the allowed columns then hold, since a refusal must not depend on a row.
  std::shared_ptr<Ledger> ledger;
  // At a standing site: names the job and the analysis, which the ledger charges once.
  std::string job;

  absl::Status CheckColumns(const Table& table, const std::vector<std::string>& used) const;
  // Call this before the model is made, with an estimate from memory.h.
  absl::Status CheckMemory(double bytes) const;
  // Call this before anything is said of the frame.
  absl::Status CheckFrame(const Frame& frame, const v1::TableTask& task) const;
  // Call this before any report is made under the design.
  absl::Status CheckDesign(const Frame& frame, const v1::TableTask& task, const v1::Design& design,
                           int64_t parameters) const;
  // Removes what the rules keep from leaving.
  void Withhold(const Table& table, const v1::TableTask& task, v1::Reading* reading) const;
};

}  // namespace flexaladin::client
