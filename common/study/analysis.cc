#include "common/study/analysis.h"

#include <google/protobuf/text_format.h>

#include <algorithm>

#include "absl/strings/escaping.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::TextFormat;

// Null for an option that is kept in Analysis.other_options.
const FieldDescriptor* OwnFieldOf(const std::string& option) {
  return v1::Analysis::descriptor()->FindFieldByName(absl::StrReplaceAll(option, {{"-", "_"}}));
}

bool IsText(const FieldDescriptor* field) {
  return field == nullptr || field->type() == FieldDescriptor::TYPE_STRING;
}

// The options that are set, wherever each is kept.
std::vector<v1::Analysis::Option> OptionsIn(v1::Analysis analysis) {
  const std::vector<v1::Analysis::Option> others(analysis.other_options().begin(),
                                                 analysis.other_options().end());
  analysis.clear_name();
  analysis.clear_other_options();
  const google::protobuf::Reflection& reflection = *v1::Analysis::GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(analysis, &fields);
  std::vector<v1::Analysis::Option> options;
  for (const FieldDescriptor* field : fields) {
    v1::Analysis::Option& option = options.emplace_back();
    option.set_name(absl::StrReplaceAll(field->name(), {{"_", "-"}}));
    const bool list = field->is_repeated();
    for (int k = 0; k < (list ? reflection.FieldSize(analysis, field) : 1); ++k) {
      if (IsText(field)) {
        option.add_values(list ? reflection.GetRepeatedString(analysis, field, k)
                               : reflection.GetString(analysis, field));
      } else {
        TextFormat::PrintFieldValueToString(analysis, field, list ? k : -1, option.add_values());
      }
    }
  }
  options.insert(options.end(), others.begin(), others.end());
  return options;
}

std::string InQuotes(const std::string& text) {
  return absl::StrCat("\"", absl::Utf8SafeCEscape(text), "\"");
}

}  // namespace

v1::Analysis ToAnalysis(const std::string& name, const JobOptions& job,
                        std::span<const OptionSpec> options) {
  v1::Analysis analysis;
  analysis.set_name(name);
  for (const OptionSpec& option : options) {
    const std::vector<std::string> values = option.ValuesIn(job);
    if (const FieldDescriptor* const field = OwnFieldOf(option.name())) {
      for (const std::string& value : values)
        TextFormat::ParseFieldValueFromString(IsText(field) ? InQuotes(value) : value, field,
                                              &analysis);
    } else if (!values.empty()) {
      v1::Analysis::Option* const other = analysis.add_other_options();
      other->set_name(option.name());
      other->mutable_values()->Assign(values.begin(), values.end());
    }
  }
  return analysis;
}

absl::StatusOr<JobOptions> ToJobOptions(const v1::Analysis& analysis,
                                        std::span<const OptionSpec> options) {
  // An option in two places, or twice, would show staff one value and use another.
  for (const v1::Analysis::Option& other : analysis.other_options()) {
    if (OwnFieldOf(other.name()) != nullptr ||
        std::ranges::count(analysis.other_options(), other.name(), &v1::Analysis::Option::name) > 1)
      return Invalid("the option ", Quoted(other.name()), " is out of its place");
  }
  JobOptions job{.agents = 1, .fail_fast = true};
  for (const v1::Analysis::Option& stored : OptionsIn(analysis)) {
    const auto option = std::ranges::find(options, stored.name(), &OptionSpec::name);
    if (option == options.end()) {
      return Invalid("the study uses ", Quoted("--" + stored.name()),
                     ", a flag of a later release; upgrade the hub and the sites");
    }
    if (!option->is_list() && stored.values_size() != 1)
      return Invalid("--", stored.name(), " takes one value");
    const ValueSyntax syntax = option->SyntaxIn(&job);
    for (const std::string& value : stored.values())
      RETURN_IF_ERROR(
          Require(syntax.parse(value), "--" + stored.name(), Quoted(value), syntax.rule));
  }
  RETURN_IF_ERROR(CheckJob(job));
  return job;
}

std::string FormatOptions(const v1::Analysis& analysis) {
  std::vector<std::string> words;
  for (const v1::Analysis::Option& option : OptionsIn(analysis)) {
    words.push_back("--" + option.name());
    for (const std::string& value : option.values())
      words.push_back(IsText(OwnFieldOf(option.name())) ? InQuotes(value) : value);
  }
  return absl::StrJoin(words, " ");
}

}  // namespace flexaladin
