#include "client/rules/site_rules.h"

#include <algorithm>
#include <optional>
#include <set>

#include "client/models/encoding.h"
#include "client/rules/identifiers.h"
#include "client/rules/singling_out.h"
#include "client/rules/small_cells.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr size_t kMostStrictLevels = 40;
constexpr double kMostParametersPerRow = 0.33;

template <typename... Parts>
absl::Status RefuseStrictly(const Parts&... parts) {
  return Failed("the site's --disclosure strict refuses ", parts...);
}

absl::Status SmallCell(absl::string_view name) {
  return RefuseStrictly(Quoted(name), ": one of its cells has fewer than ", kLeastCell, " rows");
}

absl::Status CheckLevelLengths(const Frame& frame, const Frame::Column& column) {
  for (Index i = 0; i < std::ssize(column.codes); ++i) {
    if (column.spellings[column.codes[i]].size() > kMaxLevelBytes) {
      return frame.CellError(i, column,
                             absl::StrCat("a level is over ", kMaxLevelBytes, " bytes long"));
    }
  }
  return absl::OkStatus();
}

absl::Status CheckNoRowStandsOut(const Frame& frame) {
  if (const std::optional<std::string> name = FindSmallCell(frame)) return SmallCell(*name);
  if (frame.size() < kLeastCell)
    return RefuseStrictly("sums over fewer than ", kLeastCell, " rows");
  const absl::StatusOr<std::optional<std::string>> term = FindSinglingOut(frame);
  if (!term.ok()) return RefuseStrictly(term.status().message());
  if (!*term) return absl::OkStatus();
  return RefuseStrictly(Quoted(**term), ": alone or with the model's other columns, it sets fewer ",
                        "than ", kLeastCell, " rows apart");
}

// The frame was judged by the formula's terms, so a design may multiply nothing else.
absl::Status CheckWithinTerms(const Frame& frame, const v1::Design& design) {
  if (!std::holds_alternative<Table>(*frame.data)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(frame, design));
  for (const v1::Design::Feature& feature : design.features()) {
    std::multiset<size_t> parts;
    for (const v1::Design::Part& part : feature.parts())
      parts.insert(part.variable() < places.size() ? places[part.variable()] : SIZE_MAX);
    const auto holds_parts = [&](const auto& term) { return std::ranges::includes(term, parts); };
    if (!parts.empty() && std::ranges::none_of(frame.terms, holds_parts))
      return RefuseStrictly(Quoted(feature.name()), ": it is no part of the formula");
  }
  return absl::OkStatus();
}

// A Cox model's sums hold only the rows that last until its first event.
absl::Status CheckRowsAtRisk(const Frame& frame, const v1::Design& design) {
  ASSIGN_OR_RETURN(const Vector levels,
                   EncodeColumn(frame, frame.outcome.value(), design.outcome()));
  const double first_event = (levels.array() == design.outcome().levels_size() - 1)
                                 .select(frame.time, INFINITY)
                                 .minCoeff();
  std::vector<Index> at_risk;
  for (Index i = 0; i < frame.size(); ++i) {
    if (frame.time[i] >= first_event) at_risk.push_back(i);
  }
  if (at_risk.empty() || std::ssize(at_risk) == frame.size()) return absl::OkStatus();
  return CheckNoRowStandsOut(frame.Select(at_risk));
}

}  // namespace

absl::Status SiteRules::CheckColumns(const Table& table,
                                     const std::vector<std::string>& used) const {
  if (allowed_columns.empty()) return absl::OkStatus();
  // Each name allows one column, though others may be spelt much like it.
  std::set<size_t> allowed;
  for (const std::string& name : allowed_columns) {
    if (const absl::StatusOr<size_t> column = table.FindColumn(name); column.ok())
      allowed.insert(*column);
  }
  for (const std::string& name : used) {
    ASSIGN_OR_RETURN(const size_t column, table.FindColumn(name));
    if (!allowed.contains(column))
      return Failed("the site's --allow-columns does not list column ", Quoted(name));
  }
  return absl::OkStatus();
}

absl::Status SiteRules::CheckMemory(double bytes) const {
  if (bytes <= max_memory) return absl::OkStatus();
  return Failed("the model needs about ", BriefBytes(bytes),
                " of memory, and the site's --max-memory is ", BriefBytes(max_memory),
                "; use fewer levels or products");
}

absl::Status SiteRules::CheckFrame(const Frame& frame) const {
  if (frame.size() < std::max(min_rows, 1)) {
    return Failed(SourceOf(*frame.data), " has ", Counted(frame.rows.size(), "usable row"),
                  ", fewer than the site's --min-rows ", min_rows);
  }
  std::vector<const Frame::Column*> columns;
  if (frame.outcome) columns.push_back(&*frame.outcome);
  for (const Frame::Column& column : frame.variables) columns.push_back(&column);
  for (const Frame::Column* column : columns) {
    RETURN_IF_ERROR(CheckNotIdentifier(frame, *column));
    RETURN_IF_ERROR(CheckLevelLengths(frame, *column));
    if (strict && column->spellings.size() > kMostStrictLevels) {
      return RefuseStrictly("column ", Quoted(column->variable.column()), ": it has over ",
                            kMostStrictLevels, " levels");
    }
  }
  return strict ? CheckNoRowStandsOut(frame) : absl::OkStatus();
}

absl::Status SiteRules::CheckDesign(const Frame& frame, const v1::Design& design,
                                    int64_t parameters) const {
  if (!strict) return absl::OkStatus();
  if (static_cast<double>(parameters) > kMostParametersPerRow * static_cast<double>(frame.size())) {
    return RefuseStrictly("a model with ", parameters, " parameters for ", frame.size(),
                          " rows: the most is ", kMostParametersPerRow, " of the rows");
  }
  RETURN_IF_ERROR(CheckWithinTerms(frame, design));
  return frame.time.size() > 0 ? CheckRowsAtRisk(frame, design) : absl::OkStatus();
}

void SiteRules::Withhold(v1::Reading* reading) const {
  auto& missing = *reading->mutable_missing();
  const auto small = [&](const v1::Reading::Missing& each) {
    return strict && each.cells() < kLeastCell;
  };
  missing.erase(std::remove_if(missing.begin(), missing.end(), small), missing.end());
}

}  // namespace flexaladin
