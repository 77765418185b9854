#include "cli/config_file.h"

#define TOML_EXCEPTIONS 0
#define TOML_ENABLE_FORMATTERS 0
#include <toml++/toml.h>

#include <algorithm>
#include <optional>
#include <sstream>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

using Settings = std::vector<Setting>;

std::optional<std::string> TextOf(const toml::node& node) {
  if (node.is_string()) return node.ref<std::string>();
  if (node.is_integer()) return absl::StrCat(node.ref<int64_t>());
  if (node.is_floating_point()) return Exact(node.ref<double>());
  if (node.is_boolean()) return node.ref<bool>() ? "true" : "false";
  if (!node.is_date()) return std::nullopt;
  return (std::ostringstream() << node.ref<toml::date>()).str();
}

// Adds each entry of a table as KEY=VALUE.
absl::Status AddParams(const toml::table& table, Setting* setting) {
  for (const auto& [key, node] : table) {
    const std::string name(key.str());
    const std::optional<std::string> text = TextOf(node);
    if (!text || absl::StrContains(name, '=')) {
      return Invalid("line ", setting->line, ": the ", setting->name, " ", Quoted(name),
                     " needs one value, and no = in its key; put a list or a dotted key in quotes");
    }
    setting->values.push_back(absl::StrCat(name, "=", *text));
  }
  return absl::OkStatus();
}

// `lines_before` is how many of the file's lines precede the text that gave the table.
absl::Status AddSettings(const toml::table& table, size_t lines_before, Settings* settings) {
  for (const auto& [key, node] : table) {
    const std::string name(key.str());
    if (node.is_table() && absl::EqualsIgnoreCase(name, "default")) {
      RETURN_IF_ERROR(AddSettings(*node.as_table(), lines_before, settings));
      continue;
    }
    Setting& setting =
        settings->emplace_back(Setting{name, {}, lines_before + node.source().begin.line});
    if (name == "labels") setting.name = "label";
    if (node.is_table() && HoldsKeys(setting)) {
      RETURN_IF_ERROR(AddParams(*node.as_table(), &setting));
      continue;
    }
    const toml::array* const list = node.as_array();
    for (size_t k = 0; k < (list != nullptr ? list->size() : 1); ++k) {
      const std::optional<std::string> text = TextOf(list != nullptr ? (*list)[k] : node);
      if (!text) {
        return Invalid("line ", setting.line, ": ", Quoted(name),
                       " must be a flag with a value or a list of them; there are no sections");
      }
      setting.values.push_back(*text);
    }
  }
  return absl::OkStatus();
}

constexpr absl::string_view kQuotes = "\"'`";

// The first of `characters` that is outside quotes. A quote opens only at the start of a word.
size_t FindUnquoted(absl::string_view text, absl::string_view characters) {
  for (size_t k = 0; k < text.size(); ++k) {
    if (absl::StrContains(characters, text[k])) return k;
    if (absl::StrContains(kQuotes, text[k]) && (k == 0 || absl::StrContains(" \t=[,", text[k - 1])))
      k = std::min(text.find(text[k], k + 1), text.size());
  }
  return absl::string_view::npos;
}

absl::string_view WithoutComment(absl::string_view line) {
  return absl::StripAsciiWhitespace(line.substr(0, FindUnquoted(line, "#")));
}

// The item without its quotes. Gives nothing if a quote is not closed, or if another setting may
// hide in the item.
std::optional<std::string> Unquote(absl::string_view item, bool in_list) {
  item = absl::StripAsciiWhitespace(item);
  if (item.empty() || !absl::StrContains(kQuotes, item[0])) {
    const bool suspect = item == "=" || (in_list && item.find_first_of("=[]") != item.npos);
    return suspect ? std::nullopt : std::optional<std::string>(item);
  }
  if (item.find(item[0], 1) != item.size() - 1) return std::nullopt;
  return std::string(item.substr(1, item.size() - 2));
}

// A statement in INI's manner, without its comments.
std::optional<Setting> ParseLoosely(absl::string_view statement) {
  const size_t equals = statement.find('=');
  const std::optional<std::string> name = Unquote(statement.substr(0, equals), true);
  if (!name) return std::nullopt;
  if (equals == absl::string_view::npos) return Setting{*name, {"true"}};
  absl::string_view rest = absl::StripAsciiWhitespace(statement.substr(equals + 1));
  const bool bracketed = absl::ConsumePrefix(&rest, "[");
  if (rest.empty() || (bracketed && !absl::ConsumeSuffix(&rest, "]"))) return std::nullopt;
  const char* const separator = bracketed || FindUnquoted(rest, ",") != rest.npos ? "," : " \t";
  Setting setting{*name};
  while (!(rest = absl::StripAsciiWhitespace(rest)).empty()) {
    const size_t end = std::min(FindUnquoted(rest, separator), rest.size());
    const absl::string_view item = rest.substr(0, end);
    const std::optional<std::string> value =
        Unquote(item, bracketed || absl::StrContains(item, " ="));
    if (!value) return std::nullopt;
    setting.values.push_back(*value);
    rest.remove_prefix(std::min(end + 1, rest.size()));
  }
  return setting;
}

// Each statement is TOML if it can be, so that one loose line changes the meaning of no other.
absl::StatusOr<Settings> ParseByStatement(absl::string_view text) {
  const std::vector<absl::string_view> lines = absl::StrSplit(text, '\n');
  Settings settings;
  for (size_t next = 0; next < lines.size();) {
    const size_t first = next++;
    std::string bare(WithoutComment(lines[first]));
    if (bare.empty() || bare[0] == ';') continue;
    std::string whole = absl::StrCat(lines[first], "\n");
    const absl::string_view value =
        absl::StripAsciiWhitespace(absl::string_view(bare).substr(bare.find('=') + 1));
    const bool list = absl::StartsWith(value, "[");
    const std::string triple(value.substr(0, 3));
    const bool long_string = triple == "\"\"\"" || triple == "'''";
    const auto open = [&] {
      return list ? !absl::EndsWith(bare, "]")
                  : long_string && whole.rfind(triple) < whole.find(triple) + 3;
    };
    for (; next < lines.size() && open(); ++next) {
      absl::StrAppend(&whole, lines[next], "\n");
      absl::StrAppend(&bare, WithoutComment(lines[next]));
    }
    const toml::parse_result parsed = toml::parse(whole);
    if (parsed) {
      RETURN_IF_ERROR(AddSettings(parsed.table(), first, &settings));
    } else if (const std::optional<Setting> setting = ParseLoosely(bare)) {
      settings.push_back(*setting);
    } else {
      return Invalid("line ", first + parsed.error().source().begin.line, ": ",
                     Printable(std::string(parsed.error().description())));
    }
  }
  return settings;
}

}  // namespace

absl::StatusOr<std::vector<Setting>> ParseConfig(absl::string_view text) {
  absl::ConsumePrefix(&text, "\ufeff");
  const toml::parse_result parsed = toml::parse(std::string_view(text.data(), text.size()));
  if (!parsed) return ParseByStatement(text);
  Settings settings;
  RETURN_IF_ERROR(AddSettings(parsed.table(), 0, &settings));
  return settings;
}

absl::StatusOr<StudyFile> ParseStudyFile(absl::string_view text) {
  toml::parse_result parsed = toml::parse(std::string_view(text.data(), text.size()));
  if (!parsed) {
    return Invalid("line ", parsed.error().source().begin.line, ": ",
                   Printable(std::string(parsed.error().description())));
  }
  const toml::array* const analyses = parsed.table().get_as<toml::array>("analysis");
  if (analyses == nullptr || !analyses->is_array_of_tables())
    return Invalid("it has no analysis; each starts with the line [[analysis]]");
  StudyFile study;
  for (const toml::node& node : *analyses) {
    study.analyses.push_back({node.source().begin.line});
    RETURN_IF_ERROR(AddSettings(*node.as_table(), 0, &study.analyses.back().settings));
  }
  parsed.table().erase("analysis");
  RETURN_IF_ERROR(AddSettings(parsed.table(), 0, &study.top));
  return study;
}

}  // namespace flexaladin::cli
