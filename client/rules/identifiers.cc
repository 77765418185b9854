#include "client/rules/identifiers.h"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/agent/site_errors.h"
#include "client/table/numbers.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// A name's words, in lower case. Digits and punctuation part words, and so does a capital after a
// small letter.
std::vector<std::string> WordsOf(absl::string_view name) {
  std::string spaced;
  for (const char c : name) {
    if (absl::ascii_isupper(c) && !spaced.empty() && absl::ascii_islower(spaced.back()))
      spaced += ' ';
    spaced += absl::ascii_isalpha(c) || !absl::ascii_isascii(c) ? c : ' ';
  }
  return absl::StrSplit(LowerCase(spaced), ' ', absl::SkipEmpty());
}

bool IsNamedLikeAnIdentifier(const std::string& name) {
  constexpr std::array kAlone = {"id",  "ids",   "identifier", "uid",  "uuid",    "guid",
                                 "pid", "eid",   "name",       "mrn",  "surname", "ssn",
                                 "nhs", "email", "phone",      "iban", "address", "pseudonym"};
  // A label counts only after one of these, since "lipid" ends as "patientid" does.
  constexpr std::array kOwners = {
      "patient", "pat",    "pt",       "subject", "subj", "person",   "participant", "record",
      "case",    "member", "customer", "client",  "user", "employee", "student",     "account",
      "study",   "sample", "nhs",      "first",   "last", "full",     "phone",       "email"};
  constexpr std::array kLabels = {"id",  "no",   "nr",   "num",     "number",
                                  "key", "code", "name", "address", "ref"};
  const std::vector<std::string> words = WordsOf(name);
  if (words.empty()) return false;
  if (words.front() == "id" || absl::EndsWith(name, "ID") || absl::EndsWith(name, "Id") ||
      std::find(kAlone.begin(), kAlone.end(), words.back()) != kAlone.end()) {
    return true;
  }
  if (words.size() == 1 &&
      (words[0] == "patient" || words[0] == "participant" || words[0] == "person")) {
    return true;
  }
  const auto is_owner_and_label = [&](absl::string_view text) {
    return std::ranges::any_of(kLabels, [&](absl::string_view label) {
      absl::string_view owner = text;
      return absl::ConsumeSuffix(&owner, label) &&
             std::find(kOwners.begin(), kOwners.end(), owner) != kOwners.end();
    });
  };
  return is_owner_and_label(words.back()) ||
         (words.size() > 1 && is_owner_and_label(words[words.size() - 2] + words.back()));
}

absl::Status CheckLevelCounts(const std::string& name, bool named_so, size_t levels, size_t rows) {
  const bool many = levels > 20;
  if ((many && (2 * levels > rows || named_so)) || (levels >= 8 && 10 * levels >= 9 * rows)) {
    return Refusal("column ", Quoted(name), " looks like an identifier, with ", levels,
                   " different values in ", rows,
                   " rows, and a site never sends such levels; leave it out of --formula");
  }
  return absl::OkStatus();
}

bool IsNamedSo(const Table& table, size_t column) {
  const std::vector<std::string>& other_names = table.notes().other_names;
  return IsNamedLikeAnIdentifier(table.columns()[column]) ||
         (column < other_names.size() && IsNamedLikeAnIdentifier(other_names[column]));
}

// A subset, or a column that is mostly missing, would otherwise pick out a few people at a time.
absl::Status CheckAllRows(const Table& table, size_t column, const std::string& asked) {
  RETURN_IF_ERROR(table.Load({column}));
  absl::flat_hash_set<absl::string_view> values;
  size_t rows = 0;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (table.IsMissing(row, column)) continue;
    values.insert(table.cell(row, column));
    ++rows;
  }
  return CheckLevelCounts(asked, IsNamedSo(table, column), values.size(), rows);
}

// Arithmetic can spell an identifier anew, as in factor(patient + 0). That shows in levels which
// are numbers, and each stand for one of its values. A measurement can look like an identifier too,
// so without such a name it takes nearly all the levels.
absl::Status CheckNotRespelt(const Frame& frame, const Column& column, const UsedColumn& used) {
  const auto& table = std::get<Table>(*frame.data);
  std::vector<absl::flat_hash_set<absl::string_view>> values(column.spellings.size());
  for (Index i = 0; i < frame.size(); ++i) {
    if (!column.IsMissing(i) && values[column.codes[i]].size() < 2)
      values[column.codes[i]].insert(table.cell(frame.rows[i], used.column));
  }
  size_t single = 0;
  for (size_t k = 0; k < values.size(); ++k)
    single += values[k].size() == 1 && LooksNumeric(column.spellings[k]) ? 1 : 0;
  const size_t enough = IsNamedSo(table, used.column) ? 1 : std::max<size_t>(2, values.size() - 1);
  return single >= enough ? CheckAllRows(table, used.column, used.name) : absl::OkStatus();
}

}  // namespace

bool LooksLikeIdentifier(const Table& table, size_t column) {
  return !CheckAllRows(table, column, "").ok();
}

absl::Status CheckNotIdentifier(const Frame& frame, const Column& column) {
  if (column.numeric()) return absl::OkStatus();
  const std::string& asked = column.variable.column();
  const size_t levels = column.spellings.size();
  const bool too_many = levels > size_t{kMaxLevels};
  const Table* const table = std::get_if<Table>(frame.data);
  if (table == nullptr) return CheckLevelCounts(asked, too_many, levels, frame.rows.size());
  const size_t rows = column.codes.size() - std::ranges::count(column.codes, -1);
  if (!column.derived) {
    ASSIGN_OR_RETURN(const size_t index, table->FindColumn(asked));
    RETURN_IF_ERROR(CheckLevelCounts(asked, too_many || IsNamedSo(*table, index), levels, rows));
    return rows == table->rows() ? absl::OkStatus() : CheckAllRows(*table, index, asked);
  }
  const auto named_so = [&](const UsedColumn& used) { return IsNamedSo(*table, used.column); };
  RETURN_IF_ERROR(CheckLevelCounts(
      asked, too_many || std::ranges::any_of(column.derived->Columns(), named_so), levels, rows));
  const Expression& expression = column.derived->expression();
  for (const int name : expression.VerbatimNames()) {
    if (const std::optional<size_t> index = column.derived->ColumnOf(name))
      RETURN_IF_ERROR(CheckAllRows(*table, *index, expression.names[name]));
  }
  if (!expression.root.labels.empty()) return absl::OkStatus();
  for (int name = 0; name < std::ssize(expression.names); ++name) {
    if (const std::optional<size_t> index = column.derived->ColumnOf(name))
      RETURN_IF_ERROR(CheckNotRespelt(frame, column, {expression.names[name], *index}));
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
