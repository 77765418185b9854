#include "common/job/option.h"

#include <utility>

#include "common/job/job.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

std::string OptionSpec::name() const {
  const absl::string_view flag = spec;
  return std::string(flag.substr(0, flag.find(' ')).substr(2));
}

ValueSyntax OptionSpec::SyntaxIn(JobOptions* job) const {
  // A default that its range leaves out stands for "not given".
  if (const auto* const number = std::get_if<double JobOptions::*>(&field);
      number != nullptr && range.least > 0 && JobOptions().**number == 0)
    return PositiveSyntax(&(job->**number));
  const auto syntax = [&](auto each) {
    if constexpr (std::is_member_pointer_v<decltype(each)>) {
      return SyntaxOf(&(job->*each));
    } else {
      return each(job);
    }
  };
  return std::visit(syntax, field);
}

bool OptionSpec::is_list() const {
  return std::holds_alternative<std::vector<std::string> JobOptions::*>(field) ||
         std::holds_alternative<std::vector<int> JobOptions::*>(field) ||
         std::holds_alternative<ParamMap JobOptions::*>(field);
}

std::vector<GivenOption> GivenOptions(JobOptions job, std::span<const OptionSpec> options) {
  JobOptions usual;
  std::vector<GivenOption> given;
  for (const OptionSpec& option : options) {
    std::vector<std::string> values = option.SyntaxIn(&job).values;
    if (!values.empty() && values != option.SyntaxIn(&usual).values)
      given.push_back({&option, std::move(values)});
  }
  return given;
}

ValueSyntax DeadlineSyntax(JobOptions* job) {
  ValueSyntax syntax = SyntaxOf(&job->deadline);
  // Training waits longer if no deadline is given, so the default time counts once it is.
  if (!job->deadline_given && job->deadline == JobOptions().deadline) syntax.values.clear();
  if (job->auto_deadline) syntax.values = {"auto"};
  syntax.rule = "'auto', or " + syntax.rule;
  syntax.parse = [job](const std::string& text) {
    job->deadline_given = true;
    job->auto_deadline = text == "auto";
    return job->auto_deadline || SyntaxOf(&job->deadline).parse(text);
  };
  return syntax;
}

ValueSyntax LateAnswersSyntax(JobOptions* job) {
  const auto parse = [job](const std::string& text) {
    job->keep_late_answers = text == "keep";
    return text == "keep" || text == "drop";
  };
  const std::string value = job->keep_late_answers ? "keep" : "drop";
  return {{value}, value, "one of drop, keep", parse};
}

absl::Status CheckOptions(const JobOptions& job) {
  for (const auto& [option, values] : GivenOptions(job, kOptionTable)) {
    if (option->needs_rows && !FitsTable(job)) {
      return Invalid("--model ", job.model,
                     " takes no --formula, --hidden or penalty, nor any other flag about rows");
    }
    const NumberRange& range = option->range;
    for (const std::string& value : values) {
      const double number = ParseNumber(value).value_or(NAN);
      if (range.rule != nullptr && !(number >= range.least && number <= range.most))
        return Require(false, "--" + option->name(), number, range.rule);
    }
  }
  return absl::OkStatus();
}

}  // namespace flexaladin
