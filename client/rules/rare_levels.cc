#include "client/rules/rare_levels.h"

#include <string>
#include <vector>

#include "client/rules/strict_rules.h"
#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

std::vector<bool> RareLevelsOf(const Column& column) {
  std::vector<int> counts(column.spellings.size());
  for (const int code : column.codes) {
    if (code >= 0) ++counts[code];
  }
  std::vector<bool> rare(counts.size());
  for (size_t k = 0; k < counts.size(); ++k) rare[k] = IsFew(counts[k]);
  return rare;
}

void RemoveLevels(const std::vector<bool>& removed, Column* column) {
  std::vector<int> renumbered;
  const std::vector<std::string> all = std::exchange(column->spellings, {});
  for (size_t k = 0; k < all.size(); ++k) {
    renumbered.push_back(removed[k] ? -1 : static_cast<int>(column->spellings.size()));
    if (!removed[k]) column->spellings.push_back(all[k]);
  }
  for (int& code : column->codes) code = code < 0 ? -1 : renumbered[code];
  std::erase_if(column->labels, [&](const auto& each) {
    return std::ranges::count(column->spellings, each.second) == 0;
  });
  column->has_unnamed_levels = true;
}

// The usual codes of an event, and the one that the analyst has named, are no secret.
absl::Status CheckEventNames(const Column& event, const v1::TableTask& task) {
  const std::vector<bool> rare = RareLevelsOf(event);
  for (size_t k = 0; k < rare.size(); ++k) {
    const std::string& name = event.spellings[k];
    const bool usual =
        name == task.event() || ParseTruth(name) || ParseNumber(name).value_or(INFINITY) < 10;
    if (rare[k] && !usual)
      return RefuseStrictly(
          Quoted(event.variable.column()), ": fewer than ", kLeastCell,
          " rows have one of its levels; compare it with the event, as in x == \"dead\"");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status WithholdRareLevels(const v1::TableTask& task, Frame* frame) {
  std::vector<Column*> columns;
  if (frame->time.size() > 0) RETURN_IF_ERROR(CheckEventNames(frame->outcome.value(), task));
  if (frame->time.size() == 0 && frame->outcome) columns.push_back(&*frame->outcome);
  for (Column& column : frame->variables) columns.push_back(&column);
  for (Column* const column : columns) {
    const std::vector<bool> rare = RareLevelsOf(*column);
    const auto count = std::count(rare.begin(), rare.end(), true);
    if (count == 0) continue;
    const std::string name = Quoted(column->variable.column());
    if (count == std::ssize(rare))
      return RefuseStrictly(name, ": none of its levels has ", kLeastCell, " rows; leave it out");
    RemoveLevels(rare, column);
    frame->warnings.push_back(
        absl::StrCat("strict rules withhold the names and the rows of those levels of ", name,
                     " that fewer than three rows have"));
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
